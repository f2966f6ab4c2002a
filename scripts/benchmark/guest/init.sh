# shellcheck shell=sh
# The guest's first process, run by busybox. It mounts the directories that /shares lists, runs /job with its output on
# the second serial port, and writes its status to the third.
set -eu
trap '/busybox poweroff -f' EXIT

/busybox chmod 755 /
/busybox mkdir -p /proc /sys /dev /tmp /var/tmp /run
/busybox mount -t proc proc /proc
/busybox mount -t sysfs sysfs /sys
/busybox mount -t devtmpfs devtmpfs /dev
/busybox mkdir /dev/shm /dev/pts
/busybox mount -t tmpfs tmpfs /dev/shm
/busybox mount -t devpts -o ptmxmode=666 devpts /dev/pts
/busybox ln -s /proc/self/fd /dev/fd
/busybox ln -s fd/0 /dev/stdin
/busybox ln -s fd/1 /dev/stdout
/busybox ln -s fd/2 /dev/stderr
/busybox ip link set lo up
for module in /modules/*; do
    /busybox insmod "$module"
done

/busybox mount -t ext4 -o noinit_itable,nobarrier /dev/vda /var/tmp
/busybox chmod 1777 /var/tmp
/busybox mkdir -m 1777 /var/tmp/tmp
/busybox mount --bind /var/tmp/tmp /tmp
while read -r tag directory; do
    /busybox mkdir -p "$directory"
    /busybox mount -t 9p -o ro,trans=virtio,cache=loose,msize=512000 "$tag" "$directory"
done </shares
for directory in bin sbin lib lib64; do
    [ -e "/$directory" ] || /busybox ln -s "usr/$directory" "/$directory"
done

# The memory controller serves one version at a time. The kernel passes cgroup_version from its command line.
if [ "${cgroup_version:?}" = 1 ]; then
    /busybox mount -t tmpfs -o mode=755 tmpfs /sys/fs/cgroup
    /busybox mkdir /sys/fs/cgroup/memory
    /busybox mount -t cgroup -o memory cgroup /sys/fs/cgroup/memory
else
    /busybox mount -t cgroup2 cgroup2 /sys/fs/cgroup
    echo +memory >/sys/fs/cgroup/cgroup.subtree_control
fi

# The last close of a port waits for its output to drain.
/busybox stty -F /dev/ttyS1 -onlcr
{
    status=0
    /bin/sh /job </dev/null 2>&1 || status=$?
    echo "$status" >/dev/ttyS2
} | /busybox cat >/dev/ttyS1
