import { objectionTo, type StreamSpec } from '../../../admission/stream-spec.js';
import { BadValue, isTable, show } from '../../config/bad-value.js';
import { DURATION, parseQuantity, parseWholeNumber } from '../../config/quantities.js';
import { suggest } from '../../config/suggest.js';
import { RtcastError } from '../../errors.js';
import { MAX_NODE_ID } from '../../wire/limits.js';
import type { StreamOptions } from './stream.js';

/** Starts the name of a stream that carries a single message. Unicode never assigns it. */
export const UNNAMED = '\uffff';

const KEYS = ['name', 'bytes', 'period', 'deadline', 'burst', 'throughCrash', 'to'];

export function toMicroseconds(field: string, value: unknown): number {
  return checked(field, () => Math.floor(parseQuantity(DURATION, value, true)));
}

export function specOf(node: number, options: StreamOptions): StreamSpec {
  if (!isTable(options as unknown))
    throw badStream(`${show(options)} is not like { name, bytes, period }`);
  const unknown = Object.keys(options).find((key) => !KEYS.includes(key));
  if (unknown !== undefined)
    throw badStream(`${show(unknown)} is not an option; ${suggest(unknown, KEYS)}`);
  const { name, bytes, burst = 1, throughCrash = false, to } = options;
  const period = toMicroseconds('period', options.period);
  const deadline = toMicroseconds('deadline', options.deadline ?? period);
  const target =
    to === undefined ? {} : { to: checked('to', () => parseWholeNumber(to, 1, MAX_NODE_ID)) };
  const spec = { node, name, bytes, period, deadline, burst, throughCrash, ...target };
  const objection = objectionTo(spec);
  if (objection !== undefined) throw badStream(objection);
  if (name.startsWith(UNNAMED)) throw badStream('a name may not start with U+FFFF');
  if (typeof throughCrash !== 'boolean') throw badStream('throughCrash must be true or false');
  return spec;
}

function checked(field: string, parse: () => number): number {
  try {
    return parse();
  } catch (error) {
    throw error instanceof BadValue
      ? new RtcastError('bad_argument', `${field}: ${error.message}`)
      : error;
  }
}

function badStream(why: string): RtcastError {
  return new RtcastError('bad_argument', `a stream cannot be opened: ${why}`);
}
