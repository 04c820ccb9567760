project('dsss', 'c', 'cython', default_options: ['buildtype=release', 'c_std=c11'])

py = import('python').find_installation(pure: false)

install_subdir(
  'dsss',
  install_dir: py.get_install_dir(),
  exclude_directories: ['kernels'],
)
install_subdir(
  'datasets',
  install_dir: py.get_install_dir() / 'dsss' / 'data',
  strip_directory: true,
)

subdir('dsss/kernels')
