# The shared part of the plugins' configure scripts. Each script sets `usage`, `here` (the plugin's folder) and
# `roadwave` (the C++ client's prefix), and then sources this file.
shared="$roadwave/share/roadwave/omnetpp"
flags="" libraries="" ned_path="" default_ned_path="." image_path="" inet_folder=""

fail() {
    printf '%s\n' "$1" "$usage" >&2
    exit 1
}

# use NAME FOLDER LIBRARY FILE: compiles and links against the project in FOLDER, which must contain src/FILE.
# It leaves the project's absolute path in `folder`.
use() {
    [ -e "$2/src/$4" ] || fail "There is no $1 in '$2'."
    folder=$(readlink -f "$2")
    case $folder in *[[:space:]\']*) fail "OMNeT++'s makefiles cannot take the space or the quote in '$folder'." ;; esac
    flags="$flags -I$folder/src -L$folder/src -l$3\$(D)"
    libraries="$libraries -l $folder/src/$3"
    [ ! -d "$folder/images" ] || image_path="$image_path${image_path:+;}$folder/images"
}

use_veins() {
    use Veins "$1" veins veins/veins.h
    flags="$flags -DROADWAVE_WITH_VEINS" ned_path="$ned_path$folder/src/veins;"
}

# use_inet INET VEINS VEINS_INET. The last two may be empty.
use_inet() {
    use INET "$1" INET inet/common/INETDefs.h
    flags="$flags -DINET_IMPORT" ned_path="$ned_path$folder/src;"
    inet_folder=$folder
    [ -n "$2" ] || return 0
    use_veins "$2"
    use veins_inet "${3:-$2/subprojects/veins_inet}" veins_inet veins_inet/VeinsInetMobility.h
    flags="$flags -DROADWAVE_WITH_VEINS_INET" ned_path="$ned_path$folder/src/veins_inet;"
}

# Writes src/Makefile for the library $1, and out/run.
write_files() {
    command -v opp_makemake >/dev/null || fail "opp_makemake is not on the PATH. Source OMNeT++'s setenv."
    cd "$here"
    mkdir -p out
    ln -sfn "$shared/roadwave_omnetpp" src/roadwave_omnetpp
    printf 'ROADWAVE_PREFIX = %s\ninclude %s\n' "$roadwave" "$shared/plugin.mk" >out/config.mk
    cat >out/run <<END
#!/bin/sh
set -- $libraries -l "$here/src/$1" --image-path="$image_path" "\$@"
ned_path="$ned_path$here/src/$1" default_ned_path="$default_ned_path"
inet_folder="$inet_folder" roadwave_programs="$(readlink -f "$here/../..")/.venv/bin"
. "$shared/run.sh"
END
    chmod +x out/run
    cd src
    # shellcheck disable=SC2086
    opp_makemake -f --deep --make-so -O out -o "$1" -I. $flags
    echo 'Configured. Now run "make".'
}
