/** @typedef {import('./network.mjs').Host} Host */

/** Matches the frames of both transports, and not the kernel's own ARP, IGMP and IPv6. */
const PROTOCOL_FRAMES = ['ether type 0x88b5', 'ip protocol udp'];

/** nftables rules on the switches. Each call takes effect at one instant, and adds to the last. */
export class Faults {
  #switches;

  /** @param {import('./network.mjs').Network} network */
  constructor(network) {
    this.#switches = network.switches;
  }

  /**
   * Drops what goes one way.
   * @param {Host[]} from
   * @param {Host[]} to
   */
  block(from, to, lan = 0) {
    return this.add('forward', `${path(from, to, lan)} counter drop`);
  }

  /**
   * Drops what goes either way between two sides.
   * @param {Host[]} left
   * @param {Host[]} right
   */
  cut(left, right, lan = 0) {
    const ways = [path(left, right, lan), path(right, left, lan)];
    return this.add('forward', ...ways.map((way) => `${way} counter drop`));
  }

  /** @param {number} percent Of the frames on each link, drawn for each receiver by itself. */
  lose(percent) {
    return this.add('forward', `numgen random mod 100 < ${percent} counter drop`);
  }

  /**
   * Lets a host's next raw Ethernet frames through, and drops those that follow.
   * @param {Host} host
   * @param {number} frames
   */
  muteAfter(host, frames) {
    const own = `iifname "${host.port()}" ${PROTOCOL_FRAMES[0]}`;
    return this.add('prerouting', `${own} numgen inc mod 1000000000 >= ${frames} counter drop`);
  }

  /** Counts the protocol's frames that reach a switch. */
  watch(lan = 0) {
    const arrivals = PROTOCOL_FRAMES.map((frames) => `iifname "port${lan}-*" ${frames} counter`);
    return this.add('prerouting', ...arrivals);
  }

  /**
   * @param {'prerouting' | 'forward' | 'output'} hook
   * @param {string[]} rules
   */
  async add(hook, ...rules) {
    const chain = [`type filter hook ${hook} priority 0`, ...rules].join('\n');
    await this.#nft(`table bridge faults {\nchain ${hook} {\n${chain}\n}\n}`);
  }

  /** How many frames the present rules have matched: proof that a fault did strike. */
  async matched() {
    const rules = await this.#switches.run(['nft', 'list', 'ruleset']);
    return [...rules.matchAll(/counter packets (\d+)/g)].reduce((sum, [, n]) => sum + Number(n), 0);
  }

  async heal() {
    await this.#nft('flush ruleset');
  }

  /** @param {string} script */
  #nft(script) {
    // nft reads only from files and true pipes, and a child's standard input is a socket.
    return this.#switches.run(['nft', `${script}\n`]);
  }
}

/**
 * @param {Host[]} from
 * @param {Host[]} to
 * @param {number} lan
 */
function path(from, to, lan) {
  const ports = (/** @type {Host[]} */ hosts) => hosts.map((host) => `"${host.port(lan)}"`).join();
  return `iifname { ${ports(from)} } oifname { ${ports(to)} }`;
}
