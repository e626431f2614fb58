#!/usr/bin/env bash
# Builds and checks quadlens for other machines, from Debian on x86-64. Usage: tests/cross.sh [target...]
#   macos    compiles every file against Darwin's headers, for both kinds of Mac, and links nothing
#   arm      builds for 64-bit ARM; under qemu, runs the core's tests and replays records in both directions
#   clang    builds with clang; runs the core's tests, and checks that it gives the same bytes as gcc
#   mpich    builds with MPICH; runs ql.map under its launcher, and each build under the other's launcher
#   unstable builds against Debian's newest libraries, with Lua 5.5, and checks that its cairo gives repeatable PDFs
# The default is the first four. They need build/quadlens.
# Foreign libraries are unpacked in build/cross, not installed.
set -euo pipefail
source "$(dirname "$(readlink -f "$0")")/../scripts/setup.sh"
cd "$root"
work=$root/build/cross native=$root/build/quadlens analysis=$root/tests/stored/analysis.lua
jobs=${QUADLENS_JOBS:-$(getconf _NPROCESSORS_ONLN)}
mkdir -p "$work"

LIBRARIES=(liblua5.4-dev libgsl-dev librandom123-dev libedit-dev libcfitsio-dev nettle-dev libexpat1-dev libzip-dev)

# unpack NAME ARCHITECTURE PACKAGE...: the packages and all that they need, in $work/NAME.
unpack() {
    local folder=$work/$1 architecture=$2 package
    shift 2
    [[ -e $folder/packages && $(<"$folder/packages") == "$*" ]] && return
    mkdir -p "$folder"/apt/{lists,archives}/partial
    : >"$folder/apt/status"
    local apt=(apt-get -qq -o "APT::Architecture=$architecture" -o "APT::Architectures::=$architecture"
        -o "Dir::State=$folder/apt" -o "Dir::State::status=$folder/apt/status" -o "Dir::Cache=$folder/apt"
        -o "APT::Sandbox::User=$(id -un)")
    [[ -z ${APT_SOURCES:-} ]] || apt+=(-o Dir::Etc::SourceList=/dev/null -o "Dir::Etc::SourceParts=$APT_SOURCES")
    "${apt[@]}" update
    "${apt[@]}" install --download-only --no-install-recommends -y "$@"
    for package in "$folder"/apt/archives/*.deb; do dpkg-deb -x "$package" "$folder"; done

    # Absolute links would lead out of the folder.
    find "$folder" -type l -lname '/*' ! -lname "$folder/*" -exec sh -c 'ln -sfn "$0$(readlink "$1")" "$1"' "$folder" {} \;
    echo "$*" >"$folder/packages"
}

# compile NAME CMAKE_OPTION...
compile() {
    local folder=$work/$1
    shift
    cmake -B "$folder" -DQUADLENS_STRICT=ON "$@" >/dev/null
    cmake --build "$folder" -j "$jobs" >/dev/null
}

# replays RECORDER REPLAYER: commands, each in one string.
replays() {
    local folder
    folder=$(mktemp -d "$work/record.XXXXXX")
    cp "$analysis" "$folder"
    (cd "$folder" && $1 --threads "$jobs" --record record analysis.lua >/dev/null && $2 --threads "$jobs" --replay record)
    rm -r "$folder"
}

check_macos() {
    install_packages python3-venv
    [[ -e $work/zig/bin/python-zig ]] || { /usr/bin/python3 -m venv "$work/zig" && "$work/zig/bin/pip" install -q ziglang; }

    # Only the libraries' own headers are offered, so that none of glibc's can stand in for one that Darwin lacks.
    local headers=$work/darwin-headers machine
    mkdir -p "$headers"
    ln -sf /usr/include/{gsl,Random123,nettle,histedit.h,fitsio.h,longnam.h,expat.h,expat_external.h,zip.h,zipconf.h} \
        /usr/include/{zlib.h,zconf.h} /usr/include/lua5.4/*.h /usr/include/x86_64-linux-gnu/lua5.4-deb-multiarch.h \
        "$headers"

    # From a folder of its own, since zig leaves objects in the working one.
    mkdir -p "$work/darwin"
    cd "$work/darwin"
    for machine in aarch64 x86_64; do
        find "$root"/{src,tests} -name '*.c' -print0 | xargs -0 -P "$jobs" -I FILE "$work/zig/bin/python-zig" cc \
            -target "$machine-macos" -c FILE -o /dev/null -O0 -g0 -fno-sanitize=undefined -std=c11 \
            -Wall -Wextra -Werror -I"$root/src" -isystem "$headers" \
            -isystem "$(pkg-config --variable=includedir ompi-c)" \
            -D_DARWIN_C_SOURCE -DQL_WITH_MPI '-DQL_VERSION=""'
    done
    cd "$root"
}

check_arm() {
    install_packages gcc-aarch64-linux-gnu libc6-dev-arm64-cross qemu-user
    unpack arm64 arm64 "${LIBRARIES[@]}"
    local system=$work/arm64
    PKG_CONFIG_SYSROOT_DIR=$system PKG_CONFIG_LIBDIR=$system/usr/lib/aarch64-linux-gnu/pkgconfig:$system/usr/share/pkgconfig \
        compile arm -DCMAKE_SYSTEM_NAME=Linux -DCMAKE_SYSTEM_PROCESSOR=aarch64 -DCMAKE_C_COMPILER=aarch64-linux-gnu-gcc \
        -DCMAKE_SYSROOT="$system" -DQUADLENS_MPI=OFF -DCMAKE_C_FLAGS=-Wno-maybe-uninitialized

    local emulated="qemu-aarch64 -cpu cortex-a72 -L $system $work/arm"
    $emulated/quadlens --version
    $emulated/test_core
    replays "$native" "$emulated/quadlens"
    replays "$emulated/quadlens" "$native"
}

check_clang() {
    install_packages clang
    compile clang -DCMAKE_C_COMPILER=clang
    "$work/clang/test_core"
    replays "$native" "$work/clang/quadlens"
}

check_mpich() {
    unpack mpich-system amd64 mpich libmpich-dev
    local system=$work/mpich-system
    local libraries=$system/usr/lib/x86_64-linux-gnu
    sed -E "s#^(prefix|includedir|libdir)=/usr#\\1=$system/usr#" "$system/usr/bin/mpicc.mpich" >"$system/mpicc"
    chmod +x "$system/mpicc"
    compile mpich -DMPI_C_COMPILER="$system/mpicc" \
        -DCMAKE_EXE_LINKER_FLAGS="-Wl,--disable-new-dtags,-rpath,$libraries"

    local code='print(table.concat(ql.map({ 1, 2, 3 }, function() return os.getenv "PMI_RANK" end)))'
    local hydra=(env LD_LIBRARY_PATH="$libraries" UCX_TLS=self,sm "$system/usr/bin/mpiexec.hydra" -hosts 127.0.0.1 -n 3)
    [[ $("${hydra[@]}" "$work/mpich/quadlens" -e "$code") == 012 ]]
    [[ $("${hydra[@]}" sh -c '"$0" -e "print(1)"; "$0" -e "print(2)"' "$work/mpich/quadlens" 2>/dev/null) == $'1\n2' ]]
    [[ $("${hydra[@]}" "$native" -e 'print "ran"' 2>&1) == *"is not of the MPI"* ]]
    [[ $(UCX_TLS=self,sm mpirun --allow-run-as-root --oversubscribe --mca oob_tcp_if_include lo -n 2 \
        "$work/mpich/quadlens" -e 'print "ran"' 2>&1) == *"is not of the MPI"* ]]
}

check_unstable() {
    local system=$work/unstable-system mirror
    mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Origin: Debian' 'Label: Debian' | sed -n 1p)
    mkdir -p "$system/sources"
    echo "deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] $mirror sid main" >"$system/sources/sid.list"
    APT_SOURCES=$system/sources unpack unstable-system amd64 gnuplot-nox "${LIBRARIES[@]/5.4/5.5}"
    rm -f "$system"/usr/lib/*/pkgconfig/lua*5?4*
    ln -sfn usr/lib "$system/lib"
    ln -sfn usr/lib64 "$system/lib64"

    local libraries=$system/usr/lib/x86_64-linux-gnu
    PKG_CONFIG_SYSROOT_DIR=$system PKG_CONFIG_LIBDIR=$libraries/pkgconfig:$system/usr/share/pkgconfig \
        compile unstable -DCMAKE_SYSROOT="$system" -DQUADLENS_MPI=OFF -DCMAKE_EXE_LINKER_FLAGS="-B$libraries \
        -Wl,--disable-new-dtags,-rpath,$libraries,--dynamic-linker,$libraries/ld-linux-x86-64.so.2"
    local program=$work/unstable/quadlens module
    "$program" --version
    for module in $(find lua scripts examples -name '*.lua'); do "$program" -e "assert(loadfile '$module')"; done
    replays "$native" "$program"

    # Two PDFs, a second apart.
    mkdir -p "$system/path"
    printf '#!/bin/sh\nexec "%s" --library-path "%s" "%s" "$@"\n' "$libraries/ld-linux-x86-64.so.2" "$libraries" \
        "$system/usr/bin/gnuplot-nox" >"$system/path/gnuplot"
    chmod +x "$system/path/gnuplot"
    for name in first second; do
        PATH=$system/path:$PATH "$program" -e "ql.plot.lens('$system/$name.pdf', ql.catalog.get 'PG1115+080')"
        sleep 1
    done
    cmp "$system"/{first,second}.pdf
}

(($#)) || set -- macos arm clang mpich
for target; do
    declare -F "check_$target" >/dev/null || { say "unknown target '$target'; the targets are macos, arm, clang, mpich and unstable"; exit 2; }
    echo "== $target (at $SECONDS s)"
    "check_$target"
done
echo "== passed (at $SECONDS s)"
