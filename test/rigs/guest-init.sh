#!/bin/busybox sh
# The guest's first process. The kernel's command line sets HOST_NAME.
/bin/busybox --install -s /bin
export PATH=/sbin:/bin

mkdir -p /dev /proc /sys /run /tmp /disk
mount -t devtmpfs devtmpfs /dev
mount -t proc proc /proc
mount -t sysfs sysfs /sys
# ext4 asks for crc32c only when it mounts, and the kernel could not load it then.
for module in virtio_pci virtio_blk virtio_console crc32c_generic ext4; do modprobe $module; done
mount -t ext4 /dev/vda /disk || exit

hostname "$HOST_NAME"
echo 5f0c1d7e9a3b4c2d8e6f1a0b7c9d3e24 >/etc/machine-id
ip link set lo up

# The port to the test can be opened only once, and appears a moment after its driver.
until port=$(ls /dev/vport* 2>/dev/null); do sleep 0.1; done
node /project/test/rigs/client-process.js /project/dist/index.js <>"$port" >&0
