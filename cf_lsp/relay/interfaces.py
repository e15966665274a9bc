"""Chooses the address of this machine that others on its network are most likely to reach."""

import re
import socket
from collections.abc import Iterable
from ipaddress import ip_address, ip_network

_VIRTUAL = re.compile(
    r"^(docker|br-|bridge|veth|virbr|vmnet|vboxnet|lx[cd]|cni|podman|tun|utun|tap|wg|zt|ppp)"
    r"|tailscale|virtual|vmware|wireguard|vpn",
    re.IGNORECASE,
)
"""Interfaces of containers, virtual machines and VPNs, which a neighbour is not on."""
_LOCAL_NETWORKS = [ip_network(each) for each in ("192.168.0.0/16", "10.0.0.0/8", "172.16.0.0/12")]


def own_addresses() -> list[tuple[str, str]]:
    """List the name and the IP address of each network interface."""
    import ifaddr

    return [
        (adapter.nice_name, each.ip if isinstance(each.ip, str) else each.ip[0])
        for adapter in ifaddr.get_adapters()
        for each in adapter.ips
    ]


def best_address(addresses: Iterable[tuple[str, str]], version: int) -> str:
    """Pick an address of this IP version. With no network, give the machine's name."""
    ranked: list[tuple[bool, list[bool], int, str]] = []
    for name, text in addresses:
        address = ip_address(text)
        useless = address.is_loopback or address.is_link_local or address.is_unspecified
        if address.version == version and not useless:
            elsewhere = [address not in network for network in _LOCAL_NETWORKS]
            ranked.append((bool(_VIRTUAL.search(name)), elsewhere, len(ranked), text))
    return min(ranked)[-1] if ranked else socket.gethostname()


def is_loopback(host: str) -> bool:
    """Say whether a name or an address means the machine on which it is used."""
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
