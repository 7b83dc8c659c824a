#!/bin/sh
# Install or update the node on this host. Run as root, with the host's folder from
# `rankmesh init --hosts`. A rankmesh wheel in that folder is installed first.
set -eu

folder=${1:?usage: install.sh HOST-FOLDER}
config=/etc/rankmesh
unit=/etc/systemd/system/rankmesh.service
action=reload-or-restart

fail() {
    echo "install.sh: $1" >&2
    exit 2
}

show_log_and_fail() {
    journalctl --unit rankmesh --lines 10 --no-pager >&2
    exit 1
}

for name in node.env topology.toml rankmesh.service; do
    [ -f "$folder/$name" ] || fail "$folder has no $name; give one of the folders under hosts/"
done
[ "$(id -u)" = 0 ] || fail "run this as root"

# The node's user must be able to read the program, whatever root's umask is.
umask 022
for wheel in "$folder"/rankmesh-*.whl; do
    [ -f "$wheel" ] || continue
    [ -x /opt/rankmesh/bin/pip ] || python3 -m venv /opt/rankmesh
    # The first line takes a new build of the same version, and the second its dependencies.
    /opt/rankmesh/bin/pip install --quiet --force-reinstall --no-deps "$wheel"
    /opt/rankmesh/bin/pip install --quiet --only-binary :all: "$wheel"
    action=restart
done
[ -x /opt/rankmesh/bin/rankmesh-node ] || fail "rankmesh is not installed here; supply its wheel"

# A bad file must not get into place, where the next reboot would stumble on it.
/opt/rankmesh/bin/rankmesh check "$folder/topology.toml" >/dev/null

id rankmesh >/dev/null 2>&1 ||
    useradd --system --user-group --home-dir /var/lib/rankmesh --shell /usr/sbin/nologin rankmesh

# A node reads these at start-up only.
for name in node.env ballot.txt; do
    [ ! -f "$folder/$name" ] || cmp -s "$folder/$name" "$config/$name" || action=restart
done
cmp -s "$folder/rankmesh.service" "$unit" || action=restart

install -d -g rankmesh -m 0750 "$config"
for name in node.env topology.toml cluster.key token ballot.txt ca.pem node.pem node.key; do
    [ -f "$folder/$name" ] || continue
    install -o rankmesh -g rankmesh -m 0600 "$folder/$name" "$config/$name.new"
    sync "$config/$name.new"
    mv "$config/$name.new" "$config/$name"
done
install -m 0644 "$folder/rankmesh.service" "$unit"

systemctl daemon-reload
systemctl enable --quiet rankmesh
systemctl "$action" rankmesh || show_log_and_fail
if [ "$action" != restart ]; then
    # systemd only sends the signal. A node that refuses its new files says so in its status.
    sleep 2
    [ -z "$(systemctl show --value --property StatusText rankmesh)" ] || show_log_and_fail
fi
echo "rankmesh is running on $(uname -n)" >&2
