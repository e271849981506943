project(
  'oscss',
  'c', 'cython',
  version: '0.1.0',
  license: 'BSD-3-Clause',
  meson_version: '>=1.3',
  default_options: ['buildtype=release', 'c_std=gnu11'],
)

python = import('python').find_installation(pure: false)
compiler = meson.get_compiler('c')
if compiler.get_id() not in ['gcc', 'clang']
  error('oscss uses the vector types of GCC and Clang: set CC to one of them')
endif

instruction_sets = {'portable': []}
dispatch_args = []
if host_machine.cpu_family() == 'x86_64'
  instruction_sets += {
    'avx2': ['-mavx2', '-mfma'],
    'avx512': ['-mavx512f', '-mavx512dq', '-mavx512vl', '-mfma', '-mprefer-vector-width=512'],
  }
  dispatch_args += '-DOSCSS_X86'
endif

loops = []
foreach name, flags : instruction_sets
  loops += static_library(
    'loops_' + name,
    'csrc/simd/loops.c',
    # Without traps the compiler may vectorise a loop that compares; no result changes.
    c_args: flags + ['-DTABLE=loops_' + name, '-fno-trapping-math'],
    gnu_symbol_visibility: 'hidden',
  )
endforeach

python.extension_module(
  '_core',
  ['csrc/core.pyx', 'csrc/simd/dispatch.c'],
  c_args: dispatch_args,
  cython_args: [
    '--module-name', 'oscss.statespace._core',
    '-X', 'language_level=3,boundscheck=False,wraparound=False,cdivision=True',
    '-X', 'initializedcheck=False,auto_pickle=False',
  ],
  dependencies: compiler.find_library('m', required: false),
  include_directories: 'csrc',
  link_with: loops,
  install: true,
  subdir: 'oscss/statespace',
)

install_subdir('oscss', install_dir: python.get_install_dir())
