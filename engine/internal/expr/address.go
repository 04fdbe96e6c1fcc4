package expr

import (
	"net/netip"
	"strconv"
	"strings"
)

const notANetwork = "expected a literal IP address or network, such as '192.168.0.0/16'"

func (c *compiler) hasIPAddress(call *node) test {
	argument, at := c.operand(call.operands[0]), call.at
	if v, ok := constant(call.operands[0]); ok {
		network := parseNetwork(v.text)
		if !network.IsValid() {
			c.fail(call.operands[0], notANetwork)
		}
		return func(e *Env) bool { return e.comesFrom(at, network) }
	}
	return func(e *Env) bool { return e.comesFrom(at, parseNetwork(argument(e).text)) }
}

func (e *Env) comesFrom(at int, network netip.Prefix) bool {
	switch {
	case !network.IsValid():
		e.fail(at, notANetwork)
	case !e.IP.IsValid():
		e.fail(at, "hasIpAddress needs the caller's ip")
	}
	return network.Contains(e.IP.WithZone("").Unmap())
}

// parseNetwork reads an address with or without a prefix length. Host bits are ignored, and an
// IPv4-mapped network is its IPv4 network.
func parseNetwork(text string) netip.Prefix {
	const longest = len("0000:0000:0000:0000:0000:0000:255.255.255.255/128")
	if len(text) > longest || strings.Trim(text, "0123456789abcdefABCDEF.:/") != "" {
		return netip.Prefix{}
	}
	host, length, hasLength := strings.Cut(text, "/")
	address, err := netip.ParseAddr(host)
	bits := uint64(address.BitLen())
	if hasLength && err == nil {
		bits, err = strconv.ParseUint(length, 10, 8)
	}
	if err != nil {
		return netip.Prefix{}
	}
	unmapped := address.Unmap()
	return netip.PrefixFrom(unmapped, int(bits)-(address.BitLen()-unmapped.BitLen()))
}
