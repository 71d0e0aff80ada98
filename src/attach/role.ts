import type { Service } from '../api/services.js';
import type { Options } from '../config/options.js';
import { RtcastError } from '../errors.js';

export function openRoleService({ id }: Options): Promise<Service> {
  return Promise.reject(
    new RtcastError('bad_option', `node ${id}: this build has no role service`),
  );
}
