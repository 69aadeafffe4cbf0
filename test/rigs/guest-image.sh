#!/usr/bin/env bash
# guest-image.sh FOLDER PROGRAM...
# Builds FOLDER/kernel and FOLDER/initrd: Debian's kernel, busybox, the NFS tools, and each PROGRAM with its libraries.
# The packages are only unpacked, because installing them would start an NFS server on this machine.
set -euo pipefail
image=$(realpath -m "$1")
programs=("${@:2}")

recipe=$({ cat "$0"; stat -Lc %s "${programs[@]}"; } | sha256sum)
[ "$(cat "$image/recipe" 2>/dev/null)" != "$recipe" ] || exit 0

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
chmod 755 "$scratch"
debian=$scratch/debian
root=$scratch/root

unpack() {
  install -d -o _apt "$scratch/packages"
  (cd "$scratch/packages" && apt-get download -qq "$@")
  # Debian 12 has some files in /lib and /sbin that later releases have under /usr.
  mkdir -p "$debian"/usr/{bin,sbin,lib}
  ln -s usr/{bin,sbin,lib} "$debian"
  for package in "$scratch"/packages/*.deb; do
    dpkg-deb --fsys-tarfile "$package" | tar -x --keep-directory-symlink -C "$debian"
  done
}

dependencies() {
  apt-cache depends --important "$@" | sed -n 's/^ *Depends: \([^<]*\)$/\1/p' | sort -u
}

add_program() {
  install -D "$1" "$root/sbin/$(basename "$1")"
  LD_LIBRARY_PATH=$debian/lib/x86_64-linux-gnu ldd "$1" | { grep -o '/[^ ]*' || true; } | while read -r library; do
    install -D "$library" "$root${library#"$debian"}"
  done
}

add_modules() {
  local release
  release=$(basename "$debian"/lib/modules/*)
  "$root/bin/busybox" depmod -b "$debian" "$release"
  for name in "$@"; do
    grep -E "/$name\.ko[.a-z]*:" "$debian/lib/modules/$release/modules.dep" || true
  done | tr ' ' '\n' | tr -d : | sort -u | while read -r module; do
    install -D {"$debian","$root"}"/lib/modules/$release/$module"
  done
  "$root/bin/busybox" depmod -b "$root" "$release"
}

apt-get update -qq
mapfile -t libraries < <(dependencies nfs-kernel-server nfs-common rpcbind | grep -E '^lib(tirpc|wrap|nsl|event)')
unpack "$(dependencies linux-image-amd64)" busybox-static nfs-kernel-server nfs-common rpcbind libtirpc-common netbase \
  "${libraries[@]}"

install -D "$debian/bin/busybox" "$root/bin/busybox"
for program in "${programs[@]}" "$debian"/sbin/{rpcbind,rpc.mountd,rpc.nfsd,exportfs,mount.nfs}; do
  add_program "$program"
done
add_modules virtio_pci virtio_blk virtio_console crc32c_generic ext4 nfsd nfsv3 nfsv4
mkdir "$root/etc"
cp "$debian"/etc/{netconfig,protocols,rpc,services} "$root/etc"

rm -rf "$image"
mkdir -p "$image"
# Under emulation the kernel takes seconds to decompress itself, and QEMU can also boot the ELF file inside it.
kernel=$(echo "$debian"/boot/vmlinuz-*)
offset=$(LC_ALL=C grep -abo -m1 $'\xfd7zXZ' "$kernel" | cut -d: -f1 | head -1) || true
{ [ -n "$offset" ] && xz -dc --single-stream <(tail -c "+$((offset + 1))" "$kernel") >"$image/kernel"; } ||
  cp "$kernel" "$image/kernel"
(cd "$root" && find . | cpio --create --format=newc --quiet) >"$image/initrd"
echo "$recipe" >"$image/recipe"
