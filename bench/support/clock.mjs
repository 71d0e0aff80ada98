/** The monotonic clock, which all network namespaces share and every member reads. */
export function nowUs() {
  return Number(process.hrtime.bigint()) / 1000;
}
