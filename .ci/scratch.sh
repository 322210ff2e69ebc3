# Sourced by the scripts in .ci/, so that they modify neither the checkout nor its build.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

unset PYTHONPATH
export MPLBACKEND=agg OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
# Most installed modules are never imported, so pip skips byte-compilation.
export PIP_COMPILE=0 PIP_DISABLE_PIP_VERSION_CHECK=1

# Some tests read real data from ../shared, and are skipped if it does not exist.
if [[ -d $root/../shared ]]; then
    ln -s "$root/../shared" "$scratch/shared"
fi

# Copy the working tree, except ignored files, to $scratch/$1. Change to that directory,
# and activate a new virtual environment.
enter_copy() {
    mkdir "$scratch/$1"
    tar -C "$root" -c --exclude-vcs --exclude-from=<(sed 's,/$,,' "$root/.gitignore") . |
        tar -x -C "$scratch/$1"
    cp "$root/.gitignore" "$scratch/$1"
    "${PYTHON:-python3}" -m venv "$scratch/$1-venv"
    source "$scratch/$1-venv/bin/activate"
    cd "$scratch/$1"
}
