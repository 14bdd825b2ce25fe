from market_abm import Market

AWKWARD_GOODS = ["<b>tea</b>", "$5 $meal", "</script><img src=x onerror=alert(1)>"]
AWKWARD_BUYERS = ["<!-- Ann", "\"Bob\" & 'co' {{ 7 * 7 }}"]


def awkward_market():
    return Market([[8, 4, 2], [2, 6, 5]], [60, 40], goods=AWKWARD_GOODS, buyers=AWKWARD_BUYERS)
