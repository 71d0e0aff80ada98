import type { Command } from 'commander';
import { flagOf, OPTIONS } from '../../config/option-table.js';
import type { OptionSpec } from '../../config/option-table.js';
import { flagSource, resolveOptions } from '../../config/options.js';
import { runNode } from '../run/run-node.js';

export function define(command: Command): void {
  for (const [name, spec] of Object.entries<OptionSpec>(OPTIONS)) {
    const flag = flagOf(name);
    // Commander is not given the defaults, since they would override the configuration file.
    const help = spec.default ? `${spec.help} (default: ${spec.default})` : spec.help;
    if (spec.argument === undefined) {
      command.option(flag, help).option(`--no-${flag.slice(2)}`, 'override the file, to off');
    } else if (spec.repeats) {
      const collect = (value: string, earlier: string[] = []): string[] => [...earlier, value];
      command.option(`${flag} <${spec.argument}>`, help, collect);
    } else {
      command.option(`${flag} <${spec.argument}>`, help);
    }
  }
  command
    .option('--json', 'read commands and write events as JSON lines')
    .action(({ json = false, ...flags }) => runNode(resolveOptions(flagSource(flags)), json));
}
