export const PERIOD_US = 10_000;
/** Both streams. The deadline is what even the generic profile can promise, far above the usual delay. */
export const STREAM = { bytes: 16, period: PERIOD_US, deadline: '2s', burst: 4 };

export const pack = (...numbers) => new Uint8Array(Float64Array.from(numbers).buffer);
export const unpack = (bytes) => new Float64Array(new Uint8Array(bytes).buffer);
