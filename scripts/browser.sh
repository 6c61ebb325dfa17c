#!/usr/bin/env bash
# One test opens the report in a browser. If there is none, this installs Debian's Chromium.
set -euo pipefail
cd "$(dirname "$0")/.."

give_up() {
    echo "$1 Without Chromium or Chrome on the PATH, the test of the report in a browser is skipped." >&2
    exit 0
}
source scripts/steps.sh

for browser in chromium chromium-browser google-chrome; do
    ! command -v "$browser" >/dev/null || exit 0
done
command -v apt-get >/dev/null || give_up "This system has no apt-get."
[ "$(id -u)" = 0 ] || give_up "Installing a browser needs root."
apt_install chromium || give_up "This system has no package of Chromium."
