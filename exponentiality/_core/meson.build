cpp = meson.get_compiler('cpp')
numpy = declare_dependency(
  include_directories: ['.', 'simd'],
  compile_args: [
    '-DNPY_NO_DEPRECATED_API=NPY_1_7_API_VERSION',
    '-I' + run_command(
      py, '-c', 'import numpy; print(numpy.get_include())', check: true,
    ).stdout().strip(),
  ],
)

# Without fused multiply-add every instruction set rounds alike, so all builds of
# the batch module give the same bits.
if cpp.get_id() == 'clang-cl'
  common_args = ['/clang:-ffp-contract=off', '/clang:-fno-math-errno']
elif cpp.get_id() == 'msvc'
  common_args = ['/fp:precise']
else
  common_args = [
    '-ffp-contract=off', '-fno-math-errno', '-fno-trapping-math',
    '-fno-strict-aliasing',
  ]
endif

checked = get_option('b_sanitize') == 'none' ? 'False' : 'True'
directives = [
  '-X', 'boundscheck=' + checked,
  '-X', 'initializedcheck=' + checked,
  '-X', 'wraparound=False,cdivision=True,auto_pickle=False,autotestdict=False',
  '-X', 'freethreading_compatible=True',
]

# The batch module is built once per instruction set; builds.py picks at run time.
modules = {'batch_portable': ['batch.pyx', ['-DEX_LANES=1']]}
windows = host_machine.system() in ['windows', 'cygwin']
if cpp.get_id() == 'msvc' or (windows and cpp.get_id() == 'gcc')
  # MSVC has no vector extensions. On Windows, GCC spills AVX registers to a stack that
  # it does not align for them, which crashes (GCC bug 54412).
  warning('Building no vector code, so batches will be slow. Set CXX=clang-cl to get it.')
elif host_machine.cpu_family() == 'x86_64'
  modules += {
    'batch_avx2': ['batch.pyx', ['-DEX_LANES=4', '-mavx2']],
    'batch_avx512': ['batch.pyx', ['-DEX_LANES=8', '-mavx512f', '-mavx512dq']],
  }
elif host_machine.cpu_family() == 'aarch64'
  modules += {'batch_neon': ['batch.pyx', ['-DEX_LANES=2']]}
endif
foreach name : ['counts', 'truncated']
  modules += {name: [name + '.pyx', ['-DEX_LANES=1']]}
endforeach
foreach name : ['cpu', 'follow_up', 'grouping', 'pair', 'product_limit']
  modules += {name: [name + '.pyx', []]}
endforeach

foreach name, recipe : modules
  py.extension_module(
    name, recipe[0],
    cpp_args: common_args + recipe[1],
    cython_args: directives + ['--module-name', 'exponentiality._core.' + name],
    dependencies: numpy,
    install: true,
    subdir: 'exponentiality/_core',
  )
endforeach

py.install_sources(
  '__init__.py', 'builds.py', 'long_samples.py', 'threads.py', 'batch_portable.pyi',
  'counts.pyi', 'cpu.pyi', 'follow_up.pyi', 'grouping.pyi', 'pair.pyi',
  'product_limit.pyi', 'truncated.pyi',
  subdir: 'exponentiality/_core',
)
