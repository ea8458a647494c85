#!/bin/sh
# Runs a command beside a Docker daemon of its own, which has no network and ends with the command.
#
#   scripts/with_docker.sh npm test -- quick via/docker via/image_
#
# It needs root, apt-get and micromamba. The daemon is the system's, and
# `docker` is a current client. It exits with status 77 if the daemon cannot be had. The daemon has
# three images: `gnu` (for this machine's /usr to be mounted in), `busybox` and `bare` (no sh). It
# leaves empty folders behind: /opt/containerd, and `docker` in each cgroup tree.
set -eu
tools=${XDG_CACHE_HOME:-$HOME/.cache}/runwell-matrix/docker-29

give_up() {
  echo "No Docker daemon: $1" >&2
  exit 77
}

# The packages are unpacked and not installed, which would start a daemon for the whole machine.
unpack_tools() {
  rm -rf "$tools.part" && mkdir -p "$tools.part" && cd "$tools.part" &&
    apt-get download -qq docker.io containerd runc tini busybox-static &&
    printf '%s\n' ./*.deb | xargs -I {} dpkg -x {} . &&
    micromamba create -qy -p "$PWD/current" --override-channels -c conda-forge docker-cli=29.5.2 &&
    cp current/bin/docker usr/bin/docker &&
    rm -r ./*.deb current && mv "$tools.part" "$tools"
}

# Takes the image's name, and the programs of BusyBox that it is to have.
make_image() {
  name=$1 root=$state/images/$1
  shift
  mkdir -p "$root/etc" "$root/app" "$root/usr" && mkdir -m 1777 "$root/tmp"
  printf 'root:x:0:0::/:/bin/sh\nnobody:x:65534:65534::/:/bin/sh\n' >"$root/etc/passwd"
  if [ $# = 0 ]; then
    find / -maxdepth 1 -type l -lname 'usr/*' -exec cp -P {} "$root" \;
  else
    mkdir "$root/bin" && cp "$busybox" "$root/bin/busybox"
    for program; do [ -e "$root/bin/$program" ] || ln -s busybox "$root/bin/$program"; done
  fi
  tar -C "$root" -c . | docker import - "$name" >/dev/null
}

if [ -z "${RUNWELL_TEST_DOCKER-}" ]; then
  private='unshare --mount --net --pid --fork --kill-child --mount-proc'
  $private true || give_up "namespaces cannot be made"
  [ -d "$tools" ] || (unpack_tools) || give_up "its packages could not be fetched"
  RUNWELL_TEST_DOCKER=1 exec $private sh "$0" "$@"
fi

PATH=$tools/usr/bin:$tools/usr/sbin:$PATH
busybox=$(find "$tools" -type f -path '*/bin/busybox')
# This mount is private, and so is all of the daemon's state.
mount -t tmpfs none /run
state=/run/runwell-docker
mkdir $state
export DOCKER_HOST=unix://$state/socket DOCKER_CONFIG=$state/client
# Docker 20 would write a key into /etc/docker. Later versions have no such setting.
case $(dockerd --version) in
*'version 20.'*) echo "{\"deprecated-key-path\": \"$state/key.json\"}" ;;
*) echo '{}' ;;
esac >$state/daemon.json
dockerd --config-file $state/daemon.json --host "$DOCKER_HOST" --pidfile $state/pid \
  --data-root $state/data --exec-root $state/exec --storage-driver vfs \
  --bridge none --iptables=false --ip-forward=false >$state/log 2>&1 &
daemon=$!
tries=0
until docker info >/dev/null 2>&1; do
  tries=$((tries + 1))
  [ $tries -lt 150 ] && kill -s 0 $daemon || give_up "$(tail $state/log)"
  sleep 0.2
done
make_image gnu
make_image busybox $("$busybox" --list)
make_image bare sleep echo cat pwd env id
docker run --rm --network none bare echo >/dev/null || give_up "it cannot start a container"

# Root would find the containers' processes and stop them from outside, which would hide a far stop
# that failed. In a pid namespace of its own, the command sees as little as under Docker Desktop.
status=0
unshare --pid --fork --mount-proc sh -c '"$@"; exit' sh "$@" || status=$?
docker ps -aq | xargs -r docker rm -f >/dev/null
kill $daemon
wait $daemon || true
exit $status
