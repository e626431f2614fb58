# Sourced by run, test and .ci/run. Everything here writes to stderr and leaves stdin unread.

root=$(cd "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/.." && pwd)

BUILD_PACKAGES=(gcc libc6-dev make cmake pkg-config liblua5.4-dev libgsl-dev librandom123-dev libedit-dev libcfitsio-dev
    nettle-dev libexpat1-dev libzip-dev gnuplot-nox libopenmpi-dev openmpi-bin)
HOMEBREW_PACKAGES=(cmake pkgconf lua gsl libedit cfitsio nettle expat libzip gnuplot open-mpi)
TEST_PACKAGES=(lua-unit tmux poppler-utils locales git dpkg-dev file python3)

say() { echo "quadlens: $*" >&2; }

is_installed() {
    [[ $1 == gnuplot-nox ]] && command -v gnuplot >/dev/null && return
    [[ $(dpkg-query -W -f '${db:Status-Abbrev}' "$1" 2>/dev/null) == [ih]i* ]]
}

# Elsewhere than on Debian, a failed build says what to install.
install_packages() {
    command -v dpkg-query >/dev/null && command -v apt-get >/dev/null || return 0
    local package missing=() as_root=()
    for package in "$@"; do is_installed "$package" || missing+=("$package"); done
    ((${#missing[@]})) || return 0
    if (($(id -u) != 0)); then
        command -v sudo >/dev/null || { say "as root, run: apt-get install ${missing[*]}"; return 1; }
        as_root=(sudo)
    fi
    say "installing ${missing[*]}"
    "${as_root[@]}" apt-get update -qq >&2 </dev/null || say "the package lists could not be updated; trying those at hand"
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}" >&2 </dev/null
    rm -f "$root/build/built"
}

is_built() {
    [[ -x $root/build/quadlens && -e $root/build/built ]] &&
        [[ -z $(find "$root"/{CMakeLists.txt,cmake,src,lua,tests/test_core.c} -newer "$root/build/built" -print -quit) ]]
}

# Homebrew keeps these out of the usual paths, since macOS has its own or none.
find_homebrew_libraries() {
    [[ $(uname) == Darwin ]] && command -v brew >/dev/null || return 0
    local kegs
    kegs=$(brew --prefix)/opt
    export PKG_CONFIG_PATH=$kegs/libedit/lib/pkgconfig:$kegs/expat/lib/pkgconfig:${PKG_CONFIG_PATH:-}
}

say_what_to_install() {
    if [[ $(uname) == Darwin ]]; then
        say "the build failed. It needs: brew install ${HOMEBREW_PACKAGES[*]}"
        say "and the headers of Random123, with CMAKE_INCLUDE_PATH set to the folder that holds Random123/threefry.h"
    else
        say "the build failed. Install your system's equivalents of these Debian packages: ${BUILD_PACKAGES[*]}"
    fi
}

build() {
    is_built && return
    say "building $root/build/quadlens"
    # A cache from another path, as in a copied checkout, would build that path's sources.
    grep -qxF "CMAKE_HOME_DIRECTORY:INTERNAL=$root" "$root/build/CMakeCache.txt" 2>/dev/null || rm -f "$root/build/CMakeCache.txt"
    find_homebrew_libraries
    touch "$root/build/building"
    if ! { cmake -S "$root" -B "$root/build" -DQUADLENS_MPI=ON && cmake --build "$root/build" -j "$(getconf _NPROCESSORS_ONLN)"; } \
        >"$root/build/log" 2>&1 </dev/null; then
        tail -n 30 "$root/build/log" >&2
        say_what_to_install
        return 1
    fi
    mv "$root/build/building" "$root/build/built"
}

# Under a lock, since mpirun starts several copies at once.
set_up() {
    mkdir -p "$root/build"
    {
        ! command -v flock >/dev/null || flock 9
        install_packages "$@"
        build
    } 9<"$root/build"
}
