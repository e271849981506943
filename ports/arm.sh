#!/usr/bin/env bash
# Cross-compile a wheel for Linux on 64-bit ARM, and test it under QEMU. Arguments go to pytest.
. "$(dirname "$0")/common.sh"

debian_packages qemu-user gcc-aarch64-linux-gnu libc6-dev-arm64-cross libstdc++6-arm64-cross
set_up linux-aarch64 aarch64-manylinux_2_28 "lib/python$version/site-packages"

cat >cross.ini <<END
[binaries]
c = 'aarch64-linux-gnu-gcc'
ar = 'aarch64-linux-gnu-ar'
cython = 'cython'

[built-in options]
c_args = ['-I$target/include/python$version']

[host_machine]
system = 'linux'
cpu_family = 'aarch64'
cpu = 'aarch64'
endian = 'little'
END
build_wheel linux-aarch64 ".cpython-${version/./}-aarch64-linux-gnu.so" "include/python$version"

# The portable loops have two lanes, which on ARM must become NEON instructions.
neon=$(aarch64-linux-gnu-objdump --disassemble meson/libloops_portable.a | grep -c 'fmla.*\.2d')
echo "NEON multiply-adds in the loops: $neon"

# Python takes this script for itself, so the processes that it starts are emulated too.
cat >"$target/bin/emulated" <<END
#!/bin/sh
exec qemu-aarch64 -cpu cortex-a72 -L /usr/aarch64-linux-gnu -0 "\$0" "$target/bin/python" "\$@"
END
chmod +x "$target/bin/emulated"

run() { "$target/bin/emulated" "$@"; }
install_and_test "$@"
