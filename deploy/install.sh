#!/bin/sh
# Install or update a node on this host. Run as root, with the host's folder from
# `rankmesh init --hosts`. A rankmesh wheel in that folder is installed first, with the newest
# libraries that it allows.
# With --keygen, the folder needs only the wheel: make a node key, and print its public half.
set -eu

keygen=
if [ "${1:-}" = --keygen ]; then
    keygen=yes
    shift
fi
folder=${1:?usage: install.sh [--keygen] HOST-FOLDER}
# It waits here until a topology lists it in place of the node's present key.
new_key=/etc/rankmesh-new.key
program=/opt/rankmesh
units=/etc/systemd/system
action=reload-or-restart

fail() {
    echo "install.sh: $1" >&2
    exit 2
}

show_log_and_fail() {
    journalctl --unit "$service" --lines 10 --no-pager >&2
    exit 1
}

# A folder from `init --name NAME` is one of several rankings on this host.
home=rankmesh service=rankmesh unit=rankmesh.service
if [ -f "$folder/name" ]; then
    read -r name <"$folder/name" || true
    case $name in
    "" | *[!a-z0-9_-]*) fail "$folder/name must hold only a-z, 0-9, - and _" ;;
    esac
    home=rankmesh-$name service=rankmesh@$name unit=rankmesh@.service
fi
config=/etc/$home

for file in node.env topology.toml $unit; do
    [ -n "$keygen" ] || [ -f "$folder/$file" ] ||
        fail "$folder has no $file; give one of the folders under hosts/"
done
[ "$(id -u)" = 0 ] || fail "run this as root"

works() {
    $program/bin/python -I -c 'import node.topology' 2>/dev/null
}

pip_install() {
    "$tools/bin/python" -I -m pip --python $program/bin/python install \
        --quiet --no-cache-dir --no-warn-conflicts "$@"
}

install_wheel() {
    if ! works; then
        # An environment serves only the Python that made it, which an upgrade takes away.
        rm -rf "${program:?}/bin" "${program:?}/lib" "${program:?}/lib64"
        python3 -m venv --without-pip $program
    fi
    # pip is a quarter of an environment, so it runs from a temporary one.
    tools=$(mktemp -d)
    trap 'rm -r "$tools"' EXIT
    python3 -m venv "$tools"
    # The daemon's libraries alone, and first, so that a failed download leaves the old program.
    $program/bin/python -I -c '
import sys, zipfile
print(zipfile.ZipFile(sys.argv[1]).read("bootstrap/deploy/container/requirements.txt").decode())
' "$1" >"$tools/requirements.txt"
    pip_install --upgrade --upgrade-strategy eager --only-binary :all: \
        --requirement "$tools/requirements.txt"
    pip_install --force-reinstall --no-deps "$1"
    action=restart installed=yes
}

# After an upgrade, since every ranking on the host runs the one program.
restart_all_but() {
    [ -n "$installed" ] || return 0
    # Those that are enabled have a link here.
    for link in "$units"/multi-user.target.wants/rankmesh*.service; do
        case ${link##*/} in
        "$1.service") ;;
        rankmesh.service | rankmesh@*) systemctl restart "${link##*/}" ;;
        esac
    done
}

hostkey() {
    $program/bin/python -I -m bootstrap.folders.hostkey "$@"
}

# The node's user must be able to read the program, whatever root's umask is.
umask 022
installed=
for wheel in "$folder"/rankmesh-*.whl; do
    [ -f "$wheel" ] || continue
    install_wheel "$wheel"
    rm -f $program/rankmesh-*.whl
    cp "$wheel" $program/
done
if ! works; then
    set -- $program/rankmesh-*.whl
    [ -f "$1" ] || fail "rankmesh is not installed for this host's Python; supply its wheel"
    echo "install.sh: installing rankmesh again, for $(python3 --version)" >&2
    install_wheel "$1"
fi

if [ -n "$keygen" ]; then
    restart_all_but none
    $program/bin/python -I -c 'import node.identity' 2>/dev/null ||
        fail "this host's rankmesh is too old for node keys; supply the wheel"
    hostkey make $new_key
    exit
fi

# A bad file must not get into place, where the next reboot would stumble on it.
$program/bin/python -I -c '
import sys
from node.errors import InputError
from node.topology import load_topology
try:
    load_topology(sys.argv[1])
except InputError as error:
    sys.exit(error)
' "$folder/topology.toml" || fail "the node keeps its old files"
key=
if [ "$(sed -n 's/^RANKMESH_KEY_FILE=//p' "$folder/node.env" | tail -n 1)" = "$config/identity.key" ]; then
    key=$(hostkey choose "$folder" "$folder/identity.key" "$config/identity.key" $new_key) ||
        fail "the node keeps its old files"
fi

id rankmesh >/dev/null 2>&1 ||
    useradd --system --user-group --home-dir /var/lib/rankmesh --shell /usr/sbin/nologin rankmesh

# Neither is read again at a reload.
cmp -s "$folder/node.env" "$config/node.env" || action=restart
cmp -s "$folder/$unit" "$units/$unit" || action=restart

# put FILE FOLDER OWNER MODE [SOURCE]: in one step, since a running node may read it at any moment.
put() {
    install -o "$3" -g rankmesh -m "$4" "${5:-$folder/$1}" "$2/$1.new"
    sync "$2/$1.new"
    mv "$2/$1.new" "$2/$1"
}

install -d -g rankmesh -m 0750 "$config"
for file in node.env topology.toml cluster.key token ballot.txt ca.pem node.pem node.key; do
    [ ! -f "$folder/$file" ] || put $file "$config" rankmesh 0600
done
[ -z "$key" ] || put identity.key "$config" rankmesh 0600 "$key"
[ "$key" != $new_key ] || { sync "$config" && rm $new_key; }
grep -qF "$config/cluster.key" "$config/node.env" || rm -f "$config/cluster.key"
# Root may run a script, so the node's user must not be able to change one.
for script in "$folder"/scripts/*; do
    [ -f "$script" ] || continue
    script=scripts/${script##*/}
    # A node runs its action once after each start, so a corrected one needs a restart.
    if grep '^RANKMESH_ON_CHANGE=' "$folder/node.env" | grep -qF "/$script"; then
        cmp -s "$folder/$script" "$config/$script" || action=restart
    fi
    install -d -g rankmesh -m 0750 "$config/scripts"
    put "$script" "$config" root 0750
done
install -m 0644 "$folder/$unit" $units/

as_root=rankmesh-as-root@$home
if [ -f "$folder/as-root.json" ]; then
    put as-root.json "$config" root 0600
    put as_root.py "$config" root 0600
    install -m 0644 "$folder"/rankmesh-as-root@.* $units/
    systemctl daemon-reload
    systemctl enable --quiet --now "$as_root.path"
    # It reads its orders only as it starts, and the result may be there already.
    systemctl restart --no-block "$as_root.service"
else
    if [ -f "$config/as-root.json" ]; then
        systemctl disable --quiet --now "$as_root.path"
        systemctl stop "$as_root.service"
        rm "$config/as-root.json"
    fi
    systemctl daemon-reload
fi

systemctl enable --quiet "$service"
systemctl $action "$service" || show_log_and_fail
if [ $action != restart ]; then
    # systemd only sends the signal. A node that refuses its new files says so in its status.
    sleep 2
    [ -z "$(systemctl show --value --property StatusText "$service")" ] || show_log_and_fail
fi

restart_all_but "$service"
if [ ! -d /sys/fs/cgroup/memory ] && ! grep -qsw memory /sys/fs/cgroup/cgroup.controllers; then
    echo "install.sh: the memory cgroup is off, so nothing limits the node's memory." \
        "On Raspberry Pi OS, add cgroup_enable=memory to /boot/firmware/cmdline.txt and reboot." >&2
fi
echo "$service is running on $(uname -n)" >&2
