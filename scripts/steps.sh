# For setup.sh and browser.sh, which each define give_up.

# Say what happens. The command's own output is shown only if it fails.
step() {
    local output
    echo "$1 ..."
    shift
    output=$("$@" 2>&1) || { echo "$output" >&2; return 1; }
}

apt_install() {
    local prefix=()
    if [ "$(id -u)" != 0 ]; then
        command -v sudo >/dev/null || give_up "Installing $* needs root."
        prefix=(sudo)
    fi
    step "Updating Debian's list of packages" "${prefix[@]}" apt-get update -qq
    step "Installing $*" "${prefix[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends "$@"
}
