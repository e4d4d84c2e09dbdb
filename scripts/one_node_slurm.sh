#!/usr/bin/env bash
# Starts or stops a one-node SLURM that listens on loopback only, from Debian's packages.
# For throwaway machines: it runs as root, installs packages and writes /etc/slurm.
set -euo pipefail

# srun inside a job does not inherit SLURM_CONF, so the file must be in its standard place.
CONF=/etc/slurm/slurm.conf
STATE=/var/lib/episweep-slurm
MARK="# Written by episweep's one_node_slurm.sh"

fail() {
    echo "$*" >&2
    exit 1
}

is_ours() {
    [[ -f $CONF && $(head -n 1 "$CONF") == "$MARK" ]]
}

refuse_where_configured() {
    ! is_ours || fail "Refusing: this script has already started SLURM here. Run '$0 stop' first."
    [[ -z ${SLURM_CONF:-}${SLURM_CONF_SERVER:-} ]] ||
        fail "Refusing: SLURM_CONF or SLURM_CONF_SERVER names an existing SLURM configuration."
    for file in /etc/slurm{,-llnl}/{slurm,cgroup}.conf /run/slurm/conf/slurm.conf \
        /usr/local/etc/slurm.conf; do
        [[ ! -e $file ]] || fail "Refusing: a SLURM configuration exists at $file."
    done
}

install_packages() {
    command -v slurmctld slurmd sbatch munged | wc -l | grep -qx 4 && return
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends slurm-wlm munge
}

# The daemons bind to the address of the host's name.
loopback_address() {
    local address
    address=$(getent ahostsv4 "$(hostname)" | awk 'NR == 1 { print $1 }') || true
    [[ $address == 127.* ]] ||
        fail "Refusing: $(hostname) does not resolve to loopback. Give it 127.0.0.1 in /etc/hosts."
    echo "$address"
}

write_configuration() {
    local address=$1 host memory_mb
    host=$(hostname -s)
    memory_mb=$(awk '/^MemTotal/ { print int($2 / 1024 * 0.9) }' /proc/meminfo)
    mkdir -p "$(dirname "$CONF")" "$STATE"/{controller,node}
    cat >"$CONF" <<END
$MARK
ClusterName=episweep
SlurmctldHost=$host($address)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthType=auth/munge
AuthInfo=socket=$STATE/munge.socket
SlurmUser=root
StateSaveLocation=$STATE/controller
SlurmdSpoolDir=$STATE/node
SlurmctldPidFile=$STATE/slurmctld.pid
SlurmdPidFile=$STATE/slurmd.pid
SlurmctldLogFile=$STATE/slurmctld.log
SlurmdLogFile=$STATE/slurmd.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SlurmdParameters=config_overrides
ReturnToService=2
NodeName=$host NodeAddr=$address CPUs=$(nproc) RealMemory=$memory_mb
PartitionName=main Nodes=ALL Default=YES MaxTime=INFINITE State=UP
END
}

start() {
    refuse_where_configured
    ((EUID == 0)) || fail "Run this as root, on a machine that you can throw away."
    local address
    address=$(loopback_address)
    install_packages
    write_configuration "$address"
    trap stop EXIT
    mungekey --create --force --keyfile "$STATE/munge.key"
    munged --socket "$STATE/munge.socket" --key-file "$STATE/munge.key" \
        --pid-file "$STATE/munged.pid" --log-file "$STATE/munged.log" \
        --seed-file "$STATE/munged.seed"
    slurmctld
    slurmd
    for _ in {1..60}; do
        if [[ $(sinfo --noheader --format %T 2>/dev/null) == idle ]]; then
            trap - EXIT
            echo "SLURM is up. Stop it with '$0 stop'."
            return
        fi
        sleep 0.5
    done
    tail "$STATE"/slurm*.log >&2
    fail "SLURM did not come up."
}

stop_daemon() {
    local pid
    pid=$(cat "$STATE/$1.pid" 2>/dev/null) || return 0
    # After a reboot, the number may belong to another program.
    [[ $(cat "/proc/$pid/comm" 2>/dev/null) == "$1" ]] || return 0
    kill "$pid"
    timeout 20 tail --pid "$pid" --sleep-interval 0.1 -f /dev/null || kill -KILL "$pid"
}

stop() {
    is_ours || fail "Refusing: no SLURM that this script started is configured here."
    timeout 10 scancel --partition main 2>/dev/null || true
    for daemon in slurmd slurmctld munged; do
        stop_daemon "$daemon"
    done
    rm -rf "$CONF" "$STATE"
}

case ${1:-} in
start | stop) "$1" ;;
*) fail "Usage: $0 start|stop" ;;
esac
