cc = meson.get_compiler('c')

numpy_include = run_command(
  py, '-c', 'import numpy; print(numpy.get_include())', check: true,
).stdout().strip()
numpy_random = cc.find_library('npyrandom', dirs: numpy_include / '../../random/lib')
maths = cc.find_library('m', required: false)
fast_arithmetic = cc.get_supported_arguments('-fno-math-errno', '-ffp-contract=fast')

foreach name : [
  'arena', 'chain', 'compensated', 'coordinate', 'factor', 'families', 'gibbs', 'horseshoe',
  'normal', 'residual', 'sequential', 'sslasso', 'state', 'swaps', 'tally', 'truncated',
  'variances', 'visits',
]
  py.extension_module(
    name,
    name + '.pyx',
    cython_args: [
      '--module-name', 'dsss.kernels.' + name,
      '-I', meson.project_source_root(),
      '-X', 'language_level=3,boundscheck=False,wraparound=False,cdivision=True',
      '-X', 'initializedcheck=False,auto_pickle=False,binding=False',
    ],
    c_args: fast_arithmetic + ['-I' + numpy_include],
    dependencies: [numpy_random, maths],
    install: true,
    subdir: 'dsss/kernels',
  )
endforeach

py.install_sources(
  '__init__.py', 'odds.py',
  'chain.pyi', 'coordinate.pyi', 'horseshoe.pyi', 'normal.pyi', 'sequential.pyi', 'sslasso.pyi',
  'tally.pyi', 'truncated.pyi',
  subdir: 'dsss/kernels',
)
