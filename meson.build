project(
  'exponentiality', 'cpp', 'cython',
  version: files('exponentiality/VERSION'),
  meson_version: '>=1.4',
  default_options: ['buildtype=release', 'cpp_std=c++17', 'cython_language=cpp'],
)

py = import('python').find_installation(pure: false)

subdir('exponentiality/_core')

excluded = ['_core', '__pycache__']
foreach package : [
  '_catalogue', '_counts', '_engine', '_estimation', '_groups', '_input', '_null',
  '_planning', '_streams', '_tabulation', 'measures', 'plot', 'survival',
]
  excluded += package / '__pycache__'
endforeach

install_subdir(
  'exponentiality',
  install_dir: py.get_install_dir(),
  install_tag: 'python-runtime',
  exclude_directories: excluded,
)
