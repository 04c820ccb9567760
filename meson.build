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

# Every .pyx file is a module. They are built in one folder, so no two may share a name.
kernels = run_command(
  py, '-c',
  'import sys, pathlib; root = pathlib.Path(sys.argv[1]); '
  + 'print(*sorted(p.relative_to(root).as_posix()[:-4] for p in root.rglob("*.pyx")))',
  meson.project_source_root() / 'dsss',
  check: true,
).stdout().split()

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
    include_directories: ['dsss/kernels/core', 'dsss' / fs.parent(kernel)],
    dependencies: [numpy_random, maths],
    install: true,
    subdir: 'dsss' / fs.parent(kernel),
  )
endforeach
