# Sourced by the other scripts. It goes to the top of the checkout, and defines `use_environment`.

cd "$(dirname "${BASH_SOURCE[0]}")/.." || exit 1

find_python() {
    local candidate
    for candidate in ${PYTHON:+"$PYTHON"} python3 python3.14 python3.13 python3.12 python3.11 python; do
        if "$candidate" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$candidate"
            return
        fi
    done
    echo "gpusim needs Python 3.11 or newer. Install it, or name it in the variable PYTHON." >&2
    return 1
}

# Changes whenever installing again would give something else.
fingerprint() {
    {
        cat pyproject.toml scripts/build_kernels.py
        find kernels -type f | sort | xargs cat
        echo "$PWD $1 ${CXX:-} ${CXXFLAGS:-} $(command -v c++ || true)"
        ls gpusim/_backends/lib 2>/dev/null || true
    } | cksum
}

# use_environment FOLDER [EXTRAS]: installs this checkout there, if it changed, and puts it first on the PATH.
use_environment() {
    local folder=$1 extras=${2:+[$2]} python
    if ! "$folder/bin/python" -m pip --version >/dev/null 2>&1; then
        python=$(find_python)
        "$python" -m venv --clear "$folder"
    fi
    if [ "$(fingerprint "$extras")" != "$(cat "$folder/installed" 2>/dev/null)" ]; then
        echo "Installing gpusim into $folder ..." >&2
        "$folder/bin/python" -m pip install --quiet --disable-pip-version-check --editable ".$extras"
        fingerprint "$extras" >"$folder/installed"
    fi
    export PATH="$PWD/$folder/bin:$PATH"
}
