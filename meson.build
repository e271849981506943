project(
  'oscss',
  'c', 'cython',
  version: '0.1.0',
  license: 'BSD-3-Clause',
  meson_version: '>=1.3',
  default_options: ['buildtype=release', 'c_std=gnu11'],
)

fs = import('fs')
python = import('python').find_installation(pure: false)
compiler = meson.get_compiler('c')
if compiler.get_id() not in ['gcc', 'clang']
  error('oscss uses the vector types of GCC and Clang: set CC=gcc or CC=clang')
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

loops = [
  static_library(
    'dispatch',
    'csrc/simd/dispatch.c',
    c_args: dispatch_args,
    gnu_symbol_visibility: 'hidden',
  ),
]
foreach name, flags : instruction_sets
  loops += static_library(
    'loops_' + name,
    'csrc/simd/loops.c',
    # Without traps and errno the compiler may vectorise comparisons and roots; no result changes.
    c_args: flags + ['-DTABLE=loops_' + name, '-fno-trapping-math', '-fno-math-errno'],
    gnu_symbol_visibility: 'hidden',
  )
endforeach

if meson.get_compiler('cython').version().version_compare('<3.1')
  error('oscss needs Cython 3.1 or later, for the utility code that its modules share')
endif

# Cython looks for a .pxd file under its module's full name, so each is copied to that place in the
# build tree.
interfaces = []
subdir('oscss/statespace/_kernels/core')
subdir('oscss/statespace/_kernels/passes')

# Memoryviews are compiled once, into this module, rather than into each of the others.
shared = 'oscss.statespace._kernels._cyutility'
python.extension_module(
  '_cyutility',
  custom_target(
    output: '_cyutility.c',
    command: [meson.get_compiler('cython').cmd_array(), '-3', '--generate-shared', '@OUTPUT@'],
  ),
  install: true,
  subdir: 'oscss/statespace/_kernels',
)

# Each source in csrc/, and the module that it becomes.
modules = {
  'fitting/bridging': 'oscss.rhythms.realisation._bridging',
  'fitting/description': 'oscss.spectral.description._fits',
  'fitting/hermitian': 'oscss.estimation._hermitian',
  'fitting/quasi_newton': 'oscss.estimation._quasi_newton',
}
foreach part, names : {
  'core': ['loops', 'matrix', 'messages', 'riccati'],
  'passes': [
    'collapse', 'gap', 'general', 'irregular', 'least_squares', 'second_order', 'square_root',
    'steady', 'varying',
  ],
  'special': ['chain', 'narrowband', 'oscillators', 'switching', 'tracker'],
}
  foreach name : names
    modules += {part / name: '.'.join('oscss.statespace._kernels', part, name)}
  endforeach
endforeach

libm = compiler.find_library('m', required: false)
foreach source, module : modules
  path = module.replace('.', '/')
  python.extension_module(
    fs.name(path),
    ['csrc' / source + '.pyx', interfaces],
    cython_args: [
      '--module-name', module,
      '--shared', shared,
      '-I', meson.project_build_root(),
      '-X', 'language_level=3,boundscheck=False,wraparound=False,cdivision=True',
      '-X', 'initializedcheck=False,auto_pickle=False',
      get_option('cython_args'),  # `make annotate` sets it, and Meson does not pass it on
    ],
    c_args: '-DCYTHON_CCOMPLEX=0',  # C's own complex product checks for NaN, and is slow
    dependencies: libm,
    include_directories: 'csrc',
    link_with: source == 'core/loops' ? loops : [],
    install: true,
    subdir: fs.parent(path),
  )
endforeach

install_subdir(
  'oscss',
  install_dir: python.get_install_dir(),
  exclude_files: ['statespace/_kernels/core/meson.build', 'statespace/_kernels/passes/meson.build'],
)
