"""Getting a link to the room: this computer's addresses on its networks, and QR codes."""

from __future__ import annotations

import ipaddress
import socket

import psutil  # type: ignore[import-untyped, unused-ignore]
import segno

from market_abm.errors import InputError
from market_abm.lab.gate import EVERY_ADDRESS, LOOPBACK

# Containers, virtual machines and tunnels have addresses too, which no student can reach.
_VIRTUAL = ("docker", "br-", "veth", "virbr", "vmnet", "vboxnet", "bridge", "utun", "tun", "tailscale", "wg")
_LONGEST_LINK = 2_900  # bytes; the largest QR code holds 2,953


def hosts_for_students(host: str) -> list[str]:
    """What others can put in an address to reach a lab that listens on `host`, the likeliest first."""
    if host not in EVERY_ADDRESS:
        return [] if host in LOOPBACK else [in_address(host)]
    family, states = socket.AF_INET6 if ":" in host else socket.AF_INET, psutil.net_if_stats()
    found = [
        (name.lower().startswith(_VIRTUAL), ipaddress.ip_address(entry.address))
        for name, entries in psutil.net_if_addrs().items()
        for entry in entries
        if entry.family == family and name in states and states[name].isup
    ]
    found.sort(key=lambda pair: pair[0])
    return [in_address(str(address)) for _, address in found if not (address.is_loopback or address.is_link_local)]


def in_address(host: str) -> str:
    return f"[{host}]" if ":" in host else host


def qr_code(address: str) -> bytes:
    """A QR code as the `data:` address of an SVG picture."""
    content = address.encode(errors="replace")
    if len(content) > _LONGEST_LINK:
        raise InputError(
            "This set-up is too large for a QR code. Send the link itself, or download the scenario and start the lab "
            "with it: market-abm lab scenario.toml"
        )
    return segno.make_qr(content, error="L").svg_data_uri(light="#fff", omitsize=True).encode()
