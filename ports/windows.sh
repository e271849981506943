#!/usr/bin/env bash
# Cross-compile a wheel for Windows on x86-64, and test it under Wine. Arguments go to pytest.
. "$(dirname "$0")/common.sh"

debian_packages wine wine64
set_up win-64 x86_64-pc-windows-msvc Lib/site-packages "ziglang~=0.15.2"
rm -rf "$target/lib"  # micromamba's Unix layout, which Wine would confuse with Lib

# Zig is Clang with the Windows headers. MinGW's GCC would misalign AVX values on the stack.
cat >cross.ini <<END
[binaries]
c = ['python-zig', 'cc', '-target', 'x86_64-windows-gnu', '-mcpu=baseline']
ar = ['python-zig', 'ar']
cython = 'cython'

[built-in options]
c_args = ['-DMS_WIN64=', '-I$target/include']

[host_machine]
system = 'windows'
cpu_family = 'x86_64'
cpu = 'x86_64'
endian = 'little'
END
tag=${version/./}
build_wheel win-amd64 ".cp$tag-win_amd64.pyd" include "libs/python$tag.lib"

# NumPy needs functions that Wine's C library lacks, so Microsoft's own is loaded.
export WINEPREFIX=$work/wine WINEDEBUG=-all WINEDLLOVERRIDES="ucrtbase=n;mscoree,mshtml="
export WINEPATH=$target/Library/bin
trap 'wineserver --kill || true' EXIT  # that of this prefix alone
[ -d wine ] || WINEDLLOVERRIDES="mscoree,mshtml=" wine winecfg -v win10

# Dask waits to see two equal readings of the clock, which on Windows ticks 64 times a second.
echo 'import time; time.time = lambda fine=time.time: fine() // (1 / 64) / 64' \
    >"$target/Lib/site-packages/coarse_clock.pth"

# Under Wine, Python can start on pipes but not on files.
run() { true | wine "$target/python.exe" "$@" 2>&1 | cat; }
install_and_test "$@"
