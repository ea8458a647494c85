#!/bin/bash
# Unpacks the Wine 10 of Debian 13 into the folder $1, and installs nothing. Debian 12's Wine 8 cannot
# start Deno or Bun. It writes $1/wine, which runs a program, and $1/serve, which starts Wine's server,
# prints "ready", and ends when the server does.
set -eu
unset TMPDIR # With it, this build of Wine aborts.
mkdir -p "$1/apt/lists/partial" "$1/apt/none"
root=$(cd "$1" && pwd)
libraries=$root/usr/lib/x86_64-linux-gnu

cd "$root/apt"
# The mirrors of Ubuntu have no release of Debian's, but they have a package with its keys.
mirror=http://deb.debian.org/debian
if [ "$(. /etc/os-release && echo "$ID")" = debian ]; then
  mirror=$(apt-get indextargets --format '$(REPO_URI)' | grep -v security | head -n 1)
fi
apt-get -qq download debian-archive-keyring
dpkg -x debian-archive-keyring*.deb keys
echo "deb [signed-by=$PWD/keys/usr/share/keyrings/debian-archive-keyring.gpg] $mirror trixie main" >sources
trixie() {
  apt-get -qq -o Dir::Etc::SourceList="$PWD/sources" -o Dir::Etc::SourceParts="$PWD/none" \
    -o Dir::State::Lists="$PWD/lists" -o Dir::Cache="$PWD" "$@"
}
trixie update
trixie download {wine,wine64,libwine,libc6,libz-mingw-w64,libunwind8,liblzma5}/trixie
apt-get -qq download patchelf
for package in *.deb; do dpkg -x "$package" "$root"; done
cd "$root"
rm -r apt

# The package's install script marks zlib as one of Wine's own libraries in this way.
zlib=$libraries/wine/x86_64-windows/zlib1.dll
cp usr/x86_64-w64-mingw32/lib/zlib1.dll "$zlib"
{ printf 'Wine builtin DLL'; head -c 16 /dev/zero; } | dd of="$zlib" bs=1 seek=64 conv=notrunc status=none
for program in wine64 wineserver64; do
  usr/bin/patchelf --set-interpreter "$libraries/ld-linux-x86-64.so.2" --force-rpath \
    --set-rpath "$libraries" "usr/lib/wine/$program"
done
ln -sf wineserver64 usr/lib/wine/wineserver
ln -sfn . usr/share/wine/wine # The server looks for its code pages there.

cat >env <<END
unset TMPDIR
export WINEPREFIX='$root/prefix' XDG_RUNTIME_DIR='$root' WINEDEBUG=-all LANG=C.UTF-8
export WINEDLLOVERRIDES='mscoree,mshtml=;winemenubuilder.exe=d'
END
cat >wine <<END
#!/bin/bash
. '$root/env'
# Node cannot write to a Unix pipe, so the output goes through a file.
log=\$(mktemp -p '$root')
trap 'cat "\$log"; rm "\$log"' EXIT
'$root/usr/lib/wine/wine64' "\$@" </dev/null >"\$log" 2>&1
END
cat >serve <<END
#!/bin/bash
. '$root/env'
'$root/usr/lib/wine/wineserver' --persistent
'$root/wine' cmd /c echo ready && exec '$root/usr/lib/wine/wineserver' --wait
END
chmod +x wine serve
./wine wineboot -i
./wine cmd /c ver
(. ./env; usr/lib/wine/wineserver --wait)
