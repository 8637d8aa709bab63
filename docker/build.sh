#!/bin/sh
# The image's steps: installs the command in a virtual environment at $1, and the extension in the
# PostgreSQL whose pg_config is $2.
set -eu
venv=$1
pg_config=$2
source=$(cd "$(dirname "$0")/.." && pwd)

if [ ! -e "$("$pg_config" --pkglibdir)/plpython3.so" ]; then
    major=$("$pg_config" --version | grep -oE '[0-9]+' | head -n 1)
    apt-get update
    apt-get install --yes --no-install-recommends ca-certificates gcc libc6-dev make \
        python3-dev python3-venv "postgresql-plpython3-$major" "postgresql-server-dev-$major"
    apt-get clean
fi

"$source/scripts/make-venv.sh" "$venv"
"$venv/bin/pip" install --quiet "${source}[job]"
"$venv/bin/sscard" install --pg-config "$pg_config"
