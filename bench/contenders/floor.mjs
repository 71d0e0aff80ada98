/** Undefined without a C compiler. */
export function floor({ programs }) {
  if (programs.floor === undefined) return undefined;
  return {
    label: 'the floor',
    isUnordered: true,
    start: (host, hosts) => ({
      application: host.namespace.spawn([programs.floor, `${host.number}`, `${hosts.length}`]),
    }),
  };
}
