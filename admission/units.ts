/** A duration as people write it, in the largest unit that keeps it exact to a microsecond. */
export function formatDuration(us: number): string {
  const whole = Math.round(us);
  const size = Math.abs(whole);
  if (size >= 1e6 && whole % 1000 === 0) return `${whole / 1e6}s`;
  return size >= 1000 ? `${whole / 1000}ms` : `${whole}us`;
}
