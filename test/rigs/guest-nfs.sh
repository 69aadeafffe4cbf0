#!/bin/sh
# guest-nfs.sh VERSION
# In the guest: exports /disk over the loopback, and mounts it at /a and /b as two clients with caches of their own.
set -e
version=$1

mkdir -p /a /b /run/rpcbind /var/lib/nfs/v4recovery
ln -s /run /var/run
touch /var/lib/nfs/etab /var/lib/nfs/rmtab
printf '%s\n' root:x:0:0::/:/bin/sh _rpc:x:100:100::/:/bin/false >/etc/passwd
echo 127.0.0.1 localhost >/etc/hosts

for module in nfsd nfsv3 nfsv4; do modprobe $module; done
mount -t nfsd nfsd /proc/fs/nfsd
rpcbind
exportfs -i -o rw,no_root_squash,no_subtree_check,fsid=0 127.0.0.0/8:/disk
rpc.mountd
rpc.nfsd 4
# A new server waits 90 s for the clients of its last run, and this one had none.
echo Y >/proc/fs/nfsd/v4_end_grace

# No option here changes how a client caches. nosharecache keeps the two mounts apart, as two machines are.
# Version 3 would want rpc.statd for fcntl locks, which nothing here takes.
case $version in
  3) path=/disk options=nosharecache,nolock ;;
  *) path=/ options=nosharecache ;;
esac

# Version 4 tells clients apart by host name, and shares a connection unless the addresses differ.
mount_as() {
  unshare --uts sh -c "hostname $1 && mount.nfs $2:$path /$1 -o vers=$version,$options"
}
mount_as a 127.0.0.1
mount_as b 127.0.0.2
