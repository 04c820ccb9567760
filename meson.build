project('dsss', 'c', 'cython', default_options: ['buildtype=release', 'c_std=c11'])

py = import('python').find_installation(pure: false)
cc = meson.get_compiler('c')

install_subdir('dsss', install_dir: py.get_install_dir())
install_subdir(
  'datasets',
  install_dir: py.get_install_dir() / 'dsss' / 'bundled',
  strip_directory: true,
)

numpy_include = run_command(
  py, '-c', 'import numpy; print(numpy.get_include())', check: true,
).stdout().strip()
numpy_random = cc.find_library('npyrandom', dirs: numpy_include / '../../random/lib')
maths = cc.find_library('m', required: false)
fast_arithmetic = cc.get_supported_arguments('-fno-math-errno', '-fno-trapping-math', '-ffp-contract=fast')
# Windows has M_PI and its like only on request.
maths_constants = host_machine.system() == 'windows' ? ['-D_USE_MATH_DEFINES'] : []

# They are built in one folder, so no two may share a name.
kernels = [
  'baselines/kernels/horseshoe',
  'baselines/kernels/sslasso',
  'kernels/arena',
  'kernels/base_model',
  'kernels/bend',
  'kernels/chain',
  'kernels/coordinate',
  'kernels/corrected_chain',
  'kernels/correction',
  'kernels/densities',
  'kernels/dependence',
  'kernels/draws/ball',
  'kernels/draws/normal',
  'kernels/draws/truncated',
  'kernels/inverse_root',
  'kernels/jumps',
  'kernels/moves/block_choice',
  'kernels/moves/clusters',
  'kernels/moves/collapsed',
  'kernels/moves/compensated',
  'kernels/moves/compensated_block',
  'kernels/moves/crossing',
  'kernels/moves/exact',
  'kernels/moves/gibbs',
  'kernels/moves/glides',
  'kernels/moves/heredity',
  'kernels/moves/informed',
  'kernels/moves/mirror',
  'kernels/moves/plain_block',
  'kernels/moves/planes',
  'kernels/moves/spike_factor',
  'kernels/moves/spikeless',
  'kernels/moves/swaps',
  'kernels/moves/trade',
  'kernels/moves/variances',
  'kernels/residual',
  'kernels/sequential',
  'kernels/shared_rows',
  'kernels/state',
  'kernels/tally',
  'kernels/visits',
]

fs = import('fs')
foreach kernel : kernels
  py.extension_module(
    fs.name(kernel),
    'dsss' / kernel + '.pyx',
    cython_args: [
      '--module-name', 'dsss.' + kernel.replace('/', '.'),
      '-I', meson.project_source_root(),
      '-X', 'language_level=3,boundscheck=False,wraparound=False,cdivision=True',
      '-X', 'initializedcheck=False,auto_pickle=False,binding=False',
    ],
    c_args: fast_arithmetic + maths_constants + ['-I' + numpy_include],
    include_directories: 'dsss/kernels',
    dependencies: [numpy_random, maths],
    install: true,
    subdir: 'dsss' / fs.parent(kernel),
  )
endforeach
