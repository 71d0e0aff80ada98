import type { Options } from '../config/options.js';
import type { LineService } from '../services/line-service.js';
import type { LiveNode } from './join.js';

/** Something that an option turns on, and that lives as long as the node. */
export interface Service {
  /** The commands that it adds to the JSON lines. */
  readonly lines?: LineService;
  /** Called once, before the node's first view. */
  attach(node: LiveNode): void;
  /** Called once: after the node has left, or if it could not start. */
  close(): Promise<void> | void;
}

/**
 * Opens what the options ask for, before the node starts, so that a taken port or directory keeps
 * it out of the cluster. Each is loaded only now: other nodes pay nothing for it.
 */
export async function openServices(options: Options): Promise<Service[]> {
  const { metrics, store, socket, watchdog, onRole } = options;
  const services: Service[] = [];
  try {
    if (metrics !== undefined) {
      const { MetricsServer } = await import('../metrics/server.js');
      services.push(await MetricsServer.listen(metrics));
    }
    if (store !== undefined) {
      const { openStoreService } = await import('../attach/store.js');
      services.push(await openStoreService(options));
    }
    if (socket !== undefined) {
      const { openSocketService } = await import('../attach/socket.js');
      services.push(await openSocketService(options));
    }
    if (watchdog !== undefined || onRole !== undefined) {
      const { openRoleService } = await import('../attach/role.js');
      services.push(await openRoleService(options));
    }
    return services;
  } catch (error) {
    await closeServices(services);
    throw error;
  }
}

export async function closeServices(services: readonly Service[]): Promise<void> {
  for (const service of services.toReversed()) await service.close();
}
