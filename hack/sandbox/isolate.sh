# Prepares new network, mount and PID namespaces for real nodes, and runs "$@" in them.
set -eu
[ $$ = 1 ] || { echo "isolate.sh must be the first process of new namespaces" >&2; exit 1; }

# All that nodes write goes to memory, and ends with the namespaces.
for folder in /run /var/lib /var/log; do
  mount --no-mtab -t tmpfs -o mode=755 tmpfs $folder
done
# A kubelet has a mount namespace of its own, and its runtime must see the volumes that it mounts.
mount --make-shared /run
mkdir /run/tmp /run/settings

# With "bind", a remount changes this namespace's view and not the file system.
read_only() { mount -o remount,bind,ro "$1"; }
for folder in $(findmnt --noheadings --list --output TARGET --submounts /sys/fs/cgroup); do
  read_only "$folder"
done

# Of the kernel's settings, only the network's belong to these namespaces.
mount --bind /proc/sys /proc/sys
mount --bind /proc/sys/net /proc/sys/net
read_only /proc/sys
# A kubelet does not start unless it reads these values.
for setting in vm/overcommit_memory=1 vm/panic_on_oom=0 kernel/panic=10 kernel/panic_on_oops=1 \
  kernel/keys/root_maxkeys=1000000 kernel/keys/root_maxbytes=25000000; do
  file=$(mktemp -p /run/settings)
  echo "${setting#*=}" >"$file"
  mount --bind "$file" "/proc/sys/${setting%=*}"
done

# One bridge joins nodes and pods, and no route leads anywhere else. Without an address of its own, it would take a pod's.
ip link set lo up
ip link add "$BRIDGE" address 02:00:00:00:00:01 type bridge
ip address add "$GATEWAY/16" dev "$BRIDGE"
ip link set "$BRIDGE" up
ip route add "$SERVICES" dev "$BRIDGE" src "$GATEWAY"
# Refuse what kube-proxy has not translated, before the kernel records the connection. Such a record would keep a later
# connection from the same port untranslated too. From Kubernetes 1.33 on, kube-proxy sees to this itself.
nft add table ip sandbox
for hook in output forward; do
  nft add chain ip sandbox $hook "{ type filter hook $hook priority filter; }"
  nft add rule ip sandbox $hook ip daddr "$SERVICES" reject
done

# The shell stays, to reap the processes that runtimes leave to it.
EVENKEEL_SANDBOX_NETWORK=$(readlink /proc/self/ns/net) TMPDIR=/run/tmp "$@"
exit
