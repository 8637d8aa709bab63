#!/bin/sh
# Installs the system packages that a few tests need. Where it cannot, those tests skip.
set -u

missing=
need() { missing="$missing $1"; }

command -v chromium >/dev/null || command -v chromium-browser >/dev/null || need chromium
command -v g++ >/dev/null || need g++
[ -e /usr/include/sdsl/csa_wt.hpp ] || need libsdsl-dev
[ -e /usr/share/i18n/locales/tr_TR ] || need locales
[ -e "$(gcc -print-file-name=libasan.so)" ] || need "libgcc-$(gcc -dumpversion)-dev"
[ -n "$missing" ] || exit 0

if [ "$(id -u)" = 0 ] && command -v apt-get >/dev/null; then
    echo "Installing for the tests:$missing"
    # needrestart must only list services, or it might restart a database server.
    export DEBIAN_FRONTEND=noninteractive NEEDRESTART_MODE=l
    apt-get -qq update
    apt-get -qq install --no-install-recommends --no-upgrade --no-remove $missing >/dev/null && exit
fi
echo "Some tests will skip. To run them too, on Debian: sudo apt-get install$missing" >&2
