/** The commands and their flags. What a command needs is loaded only when it is given. */
import { createRequire } from 'node:module'
import { Command, type Option } from 'commander'
import { forgetInputs, noteInput } from '../platform/inputs.ts'
import type * as Commands from './commands.ts'
import * as flags from './flags.ts'
import type { Outcome } from './show.ts'

type Row = readonly [usage: string, description: string, action: keyof typeof Commands, flags: readonly Option[]]

const rows: readonly Row[] = [
  ['run <spec>', 'optimise the model', 'run', [...flags.run, ...flags.common]],
  ['scan <spec>', 'optimise at each value of a constant', 'scan', flags.scan],
  ['evolve <spec>', 'follow the state in real or imaginary time', 'evolve', [...flags.evolve, ...flags.common]],
  ['measure <spec>', 'estimate, without optimising', 'measure', [...flags.measure, ...flags.common]],
  ['eval <spec>', 'evaluate at a list of configurations', 'evaluate', [...flags.evaluate, ...flags.common]],
  ['exact <spec>', 'diagonalise', 'exact', [...flags.exact, ...flags.common]],
  ['explain <spec>', 'show what the compiler made', 'explain', [...flags.explain, ...flags.common]],
  [
    'report <prefix...>',
    'draw runs, scans or evolutions as one HTML page',
    'report',
    [...flags.report, ...flags.common],
  ],
  ['schema', 'print the JSON Schema of a spec, for editors', 'schema', [flags.json]],
  ['playground', 'serve a page on which to edit and run specs', 'playground', [...flags.playground, flags.json]],
]

/** These compute nothing, so they work wherever a launcher's variables are set, with or without an MPI. */
const WITHOUT_MPI: ReadonlyArray<keyof typeof Commands> = ['explain', 'report', 'schema', 'playground']

export function program(finish: (outcome: Outcome, json: boolean) => void | Promise<void>): Command {
  const { version, description } = createRequire(import.meta.url)('ketgraph/package.json')
  const root = new Command('ketgraph').description(description).version(version).exitOverride()
  root.showHelpAfterError('Add --help to see the commands and flags.')
  for (const [usage, description, action, options] of rows) {
    const command = root.command(usage).description(description)
    options.forEach((option) => command.addOption(option))
    command.action(async () => {
      const { json = false, ...given } = command.opts()
      if (!WITHOUT_MPI.includes(action))
        await (await import('./same-command.ts')).agreeOnCommand(command.name(), version, given)
      forgetInputs()
      for (const path of [command.args[0], given.params, given.configurations]) if (path) noteInput(path)
      if (given.out !== undefined && options.some(({ flags }) => flags === '--out <prefix>'))
        (await import('./output-file.ts')).checkRunFiles(given.out, given.params)
      // A spec module may print, and must not spoil the JSON.
      if (json) globalThis.console = new console.Console(process.stderr)
      await finish(await (await import('./commands.ts'))[action](command.args[0], given as never, command.args), json)
    })
  }
  return root
}
