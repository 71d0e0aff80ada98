import { Namespace } from './namespace.mjs';

export { whyNoNamespaces } from './namespace.mjs';

/** Hosts on one or two switches. The switches have a namespace too, so the machine's is untouched. */
export class Network {
  /** @type {Namespace[]} */
  #namespaces;
  #hosts = 0;

  /**
   * @param {Namespace} switches Holds the bridges `br0` and `br1`, and the hosts' ports on them.
   */
  constructor(switches) {
    this.switches = switches;
    this.#namespaces = [switches];
  }

  static async create() {
    const network = new Network(await Namespace.create());
    try {
      for (const bridge of ['br0', 'br1']) {
        await network.switches.ip(`link add name ${bridge} up type bridge mcast_snooping 0`);
      }
    } catch (error) {
      await network.close();
      throw error;
    }
    return network;
  }

  /** A new host with `eth0` on the first switch. */
  async addHost() {
    const number = ++this.#hosts;
    const namespace = await Namespace.create();
    this.#namespaces.push(namespace);
    const host = new Host(number, namespace, this.switches);
    await host.plug(0);
    return host;
  }

  async close() {
    await Promise.all(this.#namespaces.map((namespace) => namespace.close()));
  }
}

/** `lan` is 0 or 1 throughout: the interface `eth0` on `br0`, or `eth1` on `br1`. */
export class Host {
  #switches;

  /**
   * @param {number} number From 1 to 254, unique in the network.
   * @param {Namespace} namespace
   * @param {Namespace} switches
   */
  constructor(number, namespace, switches) {
    this.number = number;
    this.namespace = namespace;
    this.#switches = switches;
  }

  /** The name of this host's port on a switch. */
  port(lan = 0) {
    return `port${lan}-${this.number}`;
  }

  mac(lan = 0) {
    return `02:00:00:00:0${lan}:${this.number.toString(16).padStart(2, '0')}`;
  }

  /** From the ranges that are reserved for documentation. */
  address(lan = 0) {
    return `${['192.0.2', '198.51.100'][lan]}.${this.number}`;
  }

  /** Makes the interface and its cable. */
  async plug(lan = 0) {
    const peer = `name eth${lan} address ${this.mac(lan)} netns ${this.namespace.pid}`;
    await this.#switches.ip(
      `link add name ${this.port(lan)} up master br${lan} type veth peer ${peer}`,
    );
    await this.namespace.ip(
      `address add ${this.address(lan)}/24 dev eth${lan}`,
      `link set dev eth${lan} up`,
    );
  }

  /** Deletes the interface. */
  async unplug(lan = 0) {
    await this.namespace.ip(`link delete dev eth${lan}`);
  }
}
