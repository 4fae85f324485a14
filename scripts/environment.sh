# Sourced by the other scripts. `prepare EXTRAS` makes .venv if it is missing or out of date, and puts it on PATH.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

prepare() {
  local venv="$root/.venv"
  local stamp="$venv/installed-$1"
  if ! cmp -s "$root/pyproject.toml" "$stamp"; then
    echo "Installing into $venv; the first time, this takes a few minutes." >&2
    [ -x "$venv/bin/pip" ] || "${PYTHON:-python3}" -m venv "$venv"
    "$venv/bin/python" -m pip install --quiet torch==2.13.0 --editable "$root[$1]" >&2
    cp "$root/pyproject.toml" "$stamp"
  fi
  export PATH="$venv/bin:$PATH"
}
