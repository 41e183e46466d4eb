"""The real-time LBMP at a proxy bus, from dispatch's price and the limits that bound in RTC (17.1.6)."""

import numpy as np

from processors.dispatch.commitments import QUARTER_HOUR, ProxyPrice
from processors.dispatch.market import Market
from processors.optimization.program import ZERO
from schemas.commitment import ProxyRule
from schemas.tables import Table


def proxy_lbmp(rule: ProxyRule, dispatch_lbmp: float, rtc: ProxyPrice, factor: float) -> float:
    """`factor` is the share of RTC's congestion at the proxy that counts as External Interface Congestion."""
    with_congestion = dispatch_lbmp + factor * rtc.congestion
    if rule is ProxyRule.GENERAL:
        return with_congestion
    # 17.1.6.3, 17.1.6.4. Reading: where their tables have no row, 17.1.6.2 applies.
    direction = rtc.transfer + (rtc.ramp if rule is ProxyRule.NON_COMPETITIVE else 0)
    if direction < -ZERO and rtc.lbmp <= 0:
        return min(dispatch_lbmp, 0)
    if direction > ZERO and rtc.lbmp >= 0:
        return dispatch_lbmp
    return with_congestion


def with_proxy_prices(market: Market, prices: Table, end: int) -> Table:
    """The prices of the interval that ends at `end`. The change from dispatch's LBMP goes into congestion (17.1.6.5).

    An interval that spans two quarter hours takes the later one's congestion (17.1.6.2).
    """
    if not market.commitments.proxy_prices:
        return prices
    quarter = (end - 1) // QUARTER_HOUR * QUARTER_HOUR
    factor, lbmp = market.parameters(quarter)["external_congestion_factor"], prices["lbmp"].copy()
    rows = {node: row for row, node in enumerate(prices.texts("node"))}
    for proxy in market.network.proxies:
        if (rtc := market.commitments.proxy_prices.get((proxy.bus, quarter))) and proxy.bus in rows:
            lbmp[rows[proxy.bus]] = round(proxy_lbmp(proxy.rule, lbmp[rows[proxy.bus]], rtc, factor), 2) + 0.0
    return prices.replace(lbmp=lbmp, congestion=np.round(prices["congestion"] + lbmp - prices["lbmp"], 2) + 0.0)
