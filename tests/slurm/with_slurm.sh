#!/usr/bin/env bash
# Runs a command beside a throw-away one-node SLURM: unshare -nm bash with_slurm.sh COMMAND...
# The new namespaces give the daemons a private /etc/slurm and no network but loopback.
set -euo pipefail

for program in slurmctld slurmd sbatch munged ip; do
    command -v "$program" >/dev/null || { echo "No $program. docs/cluster.md names the packages." >&2; exit 1; }
done
for kind in net mnt; do
    if [ "$(readlink /proc/self/ns/$kind)" = "$(readlink /proc/$PPID/ns/$kind)" ]; then
        echo "Start this script with: unshare -nm bash $0 COMMAND..." >&2
        exit 1
    fi
done

home=$(mktemp -d)
chmod 755 "$home"
node=$(hostname -s)
daemons=()

stop() {
    scancel --partition main || true
    for pid in "${daemons[@]}"; do
        kill "$pid" && wait "$pid" || true
    done
    rm -rf "$home"
}
trap stop EXIT

start() {
    "$@" >"$home/$1.log" 2>&1 &
    daemons=("$!" "${daemons[@]}")
}

ip link set lo up
ip address add 127.0.0.2/8 dev lo # without a second address, getaddrinfo finds no IPv4
mount -t tmpfs tmpfs /etc/slurm   # job steps ignore SLURM_CONF
mkdir "$home/controller" "$home/node"
printf '%s\n' >/etc/slurm/slurm.conf \
    ClusterName=chanproc SlurmUser=root "SlurmctldHost=$node(127.0.0.1)" \
    CommunicationParameters=NoCtldInAddrAny,NoInAddrAny "AuthInfo=socket=$home/auth" \
    "StateSaveLocation=$home/controller" "SlurmctldPidFile=$home/controller.pid" \
    "SlurmdSpoolDir=$home/node" "SlurmdPidFile=$home/node.pid" \
    ProctrackType=proctrack/linuxproc TaskPlugin=task/none \
    JobAcctGatherType=jobacct_gather/none AccountingStorageType=accounting_storage/none MinJobAge=900 \
    SelectType=select/cons_tres SelectTypeParameters=CR_Core_Memory \
    SchedulerParameters=batch_sched_delay=0,sched_interval=1 \
    "NodeName=$node NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000" \
    "PartitionName=main Nodes=ALL Default=YES MaxTime=240 State=UP"

mungekey --create --keyfile "$home/key"
start munged --foreground --key-file "$home/key" --socket "$home/auth" \
    --pid-file "$home/auth.pid" --seed-file "$home/auth.seed"
for _ in {1..50}; do [ -S "$home/auth" ] && break || sleep 0.2; done
start slurmctld -D
start slurmd -D
for _ in {1..30}; do [ "$(sinfo --noheader --format %T)" = idle ] && break || sleep 1; done

"$@"
