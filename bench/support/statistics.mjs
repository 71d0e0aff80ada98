/** By nearest rank, so the result is always a value that was measured. */
export function percentile(values, share) {
  const sorted = Float64Array.from(values).sort();
  return sorted[Math.max(0, Math.ceil(share * sorted.length) - 1)];
}

export const median = (values) => percentile(values, 0.5);
export const largest = (values) => percentile(values, 1);
export const sum = (values) => values.reduce((total, value) => total + value, 0);
