# What windows.sh and arm.sh share. Each works in build/NAME, and keeps what it has set up there.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
work=$root/build/$(basename "$0" .sh)
target=$work/python  # the other system's Python, in the version of ours
version=$("${PYTHON:=python3}" -c 'import sys; print(*sys.version_info[:2], sep=".")')
mkdir -p "$work"
cd "$work"  # away from the sources, so that only the installed wheel can be imported
export PATH=$work/tools/bin:$PATH OPENBLAS_NUM_THREADS=1
unset PYTHONDONTWRITEBYTECODE

debian_packages() {
    dpkg --status "$@" >/dev/null 2>&1 && return
    local apt=(apt-get -qq)
    [ "$EUID" = 0 ] || apt=(sudo "${apt[@]}")
    "${apt[@]}" update
    "${apt[@]}" install --yes --no-install-recommends "$@"
}

# Usage: set_up CONDA_PLATFORM UV_PLATFORM SITE_PACKAGES [BUILD_TOOL...]
# uv fetches the dependencies, since pip would choose them for the system that it runs on.
set_up() {
    if [ ! -d "$target" ]; then
        if ! command -v micromamba >/dev/null; then
            echo "micromamba is needed, to fetch conda-forge's Python for $1: install it first" >&2
            exit 1
        fi
        micromamba create --quiet --yes --root-prefix "$work/conda" --prefix "$target" \
            --override-channels --channel conda-forge --platform "$1" "python=$version"
    fi
    [ -x tools/bin/uv ] || { "$PYTHON" -m venv tools && tools/bin/pip install --quiet uv; }
    uv pip install --quiet --python tools --group "$root/pyproject.toml:build" "meson>=1.10" "${@:4}"
    uv pip install --quiet --python tools --python-platform "$2" --only-binary :all: \
        --target "$target/$3" --requirements "$root/pyproject.toml" --extra all \
        --group "$root/pyproject.toml:test" pip
}

# Usage: build_wheel PLATFORM SUFFIX HEADERS [LIBPYTHON], with the compiler in cross.ini.
# Meson learns of the other Python from a description in the form of PEP 739.
build_wheel() {
    cat >python.json <<END
{
  "schema_version": "1.0",
  "base_prefix": "$target",
  "platform": "$1",
  "language": {"version": "$version"},
  "implementation": {"name": "cpython"},
  "abi": {"flags": [], "extension_suffix": "$2", "stable_abi_suffix": ""},
  "libpython": {"dynamic": "${4:-}", "link_extensions": $([ $# = 4 ] && echo true || echo false)},
  "c_api": {"headers": "$3"}
}
END
    rm -rf dist
    _PYTHON_HOST_PLATFORM=$1 pip wheel --quiet --no-build-isolation --no-deps --wheel-dir dist \
        -Cbuild-dir="$work/meson" -Csetup-args=--cross-file="$work/cross.ini" \
        -Csetup-args=-Dpython.build_config="$work/python.json" "$root"
}

# Usage: install_and_test [PYTEST_ARGUMENT...], where `run` starts the other Python.
install_and_test() {
    run -m pip install --quiet --no-index --no-deps --no-compile --force-reinstall \
        --no-warn-script-location --root-user-action ignore dist/*.whl
    run -c 'from oscss.statespace.kernels import SUPPORTED; print("Kernels:", *SUPPORTED)'
    run -m oscss demo
    set -- "${@:-tests}"
    run -m pytest -q -o cache_dir=build/pytest "${@/#tests/../../tests}"
}
