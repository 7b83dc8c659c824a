#!/bin/sh
# Copy one host's folder to it over ssh, and run install.sh there.
# Give the wheel the first time, and to upgrade.
# With --keygen for the folder, have the host make a node key, and print its public half.
set -eu

if [ $# -lt 2 ] || [ $# -gt 3 ]; then
    echo "usage: push.sh HOST-FOLDER|--keygen [USER@]HOST [WHEEL]" >&2
    exit 2
fi
if [ "$1" != --keygen ] && [ ! -f "$1/node.env" ]; then
    echo "push.sh: $1 has no node.env; give one of the folders under hosts/" >&2
    exit 2
fi

stage=$(mktemp -d)
trap 'rm -r "$stage"' EXIT
[ "$1" = --keygen ] || cp -R "$1"/* "$stage"
cp "$(dirname "$0")/install.sh" ${3:+"$3"} "$stage"

# Two calls, because sudo may ask for a password and the first call's input is the archive.
remote=$(tar -C "$stage" -cf - . | ssh -- "$2" 'd=$(mktemp -d) && tar -C "$d" -xmf - && echo "$d"')
# A login script may print something of its own first.
remote=$(echo "$remote" | tail -n 1)
if [ "$1" != --keygen ]; then
    ssh -t -- "$2" "trap 'rm -r $remote' EXIT; sudo sh $remote/install.sh $remote"
    exit
fi

# A terminal would mix sudo's prompt with the key, so a third call fetches that.
status=0
ssh -t -- "$2" "sudo sh $remote/install.sh --keygen $remote >$remote/public" >&2 || status=$?
public=$(ssh -n -- "$2" "cat $remote/public; rm -r $remote")
[ $status = 0 ] || exit $status
echo "$public" | tail -n 1
