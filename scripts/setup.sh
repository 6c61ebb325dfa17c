#!/usr/bin/env bash
# Makes .venv, whose python, psi4 and rsbse2 all see Psi4 and the plugin.
# Psi4 comes from, in this order: the PATH, conda or mamba, Debian's package.
set -euo pipefail
cd "$(dirname "$0")/.."
root=$PWD
private=$root/.psi4
PATH=$(tr : '\n' <<<"$PATH" | grep -vxF "$root/.venv/bin" | paste -sd: -)

give_up() {
    cat >&2 <<EOF
$1
Install Miniforge (https://conda-forge.org/download/) and run this again, or install Psi4 yourself:
    conda create -n psi4 -c conda-forge psi4 && conda activate psi4
On Debian 12, as root:
    apt-get install psi4 libopenblas0-pthread python3-venv
EOF
    exit 1
}

source scripts/steps.sh

psi4=$(command -v psi4 || true)
conda=$(command -v mamba || command -v micromamba || command -v conda || true)
if [ -x "$private/bin/psi4" ]; then
    psi4=$private/bin/psi4
elif [ -z "$psi4" ] && [ -n "$conda" ]; then
    # QCSchema version 1, which most of Psi4's tools still write, does not run on Python 3.14.
    step "Installing Psi4 from conda-forge into .psi4, which takes some minutes" \
        "$conda" create --yes --prefix "$private" --override-channels --channel conda-forge psi4 pip 'python<3.14'
    psi4=$private/bin/psi4
elif [ -z "$psi4" ]; then
    command -v apt-get >/dev/null || give_up "Psi4 was not found, and neither was conda, mamba or apt-get."
    apt_install psi4 || give_up "Psi4 was not found, and this system has no package of it."
    psi4=/usr/bin/psi4
fi

# Debian's package alone gets the reference BLAS, and Debian's Python cannot make a venv.
if [ "$psi4" -ef /usr/bin/psi4 ] && command -v dpkg-query >/dev/null; then
    missing=()
    compgen -G '/usr/lib/*/libopenblas.so.0' >/dev/null || missing+=(libopenblas0-pthread)
    /usr/bin/python3 -c 'import ensurepip' 2>/dev/null || missing+=(python3-venv)
    [ ${#missing[@]} = 0 ] || apt_install "${missing[@]}"
fi

paths=$("$psi4" --psiapi-path)
python_folder=$(sed -n '1s/^export PATH=\(.*\):\$PATH.*/\1/p' <<<"$paths")
module_folder=$(sed -n 's/^export PYTHONPATH=\(.*\):\$PYTHONPATH.*/\1/p' <<<"$paths")
[ -x "$python_folder/python3" ] || give_up "$psi4 does not say which Python it was built for."

# Our venv sees the packages of Psi4's Python. If that is itself a venv, they come through a path file.
inherited=$("$python_folder/python3" -c 'import sys, sysconfig; sys.prefix == sys.base_prefix or print(sysconfig.get_path("purelib"))')
if [ -n "$inherited" ]; then
    step "Making .venv" "$python_folder/python3" -m venv .venv
else
    step "Making .venv" "$python_folder/python3" -m venv --system-site-packages .venv
fi
site=$(.venv/bin/python -c 'import sysconfig; print(sysconfig.get_path("purelib"))')
printf '%s\n' "$module_folder" "$inherited" >"$site/psi4.pth"

# Psi4 is compiled against its own NumPy and, in Debian's case, returns wrong coordinates with NumPy 2.
numpy=$("$python_folder/python3" -c 'import numpy; print("numpy<2" if numpy.__version__ < "2" else "numpy>=2")')
echo "$numpy" >.venv/constraints.txt
step "Installing the plugin and its tools" \
    .venv/bin/python -m pip install --constraint .venv/constraints.txt --editable '.[dev]'

printf '#!/usr/bin/env bash\nexec %q %q "$@"\n' "$root/.venv/bin/python" "$psi4" >.venv/bin/psi4
chmod +x .venv/bin/psi4
(cd .venv && bin/python -c 'import psi4, rsbse2_psi4; print("Ready, with Psi4", psi4.__version__)')
