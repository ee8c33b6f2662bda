/** One self-contained page. The log's data is embedded as JSON, and is only ever shown as text. */
import type { Chart } from './charts.ts'

export interface Assets {
  readonly scripts: readonly string[]
  readonly styles: readonly string[]
}

/** Escapes `<`, so that nothing in the JSON can end its script element. */
const embedded = (value: unknown): string => JSON.stringify(value).replaceAll('<', '\\u003c')

export const reportPage = (
  title: string,
  charts: readonly Chart[],
  leftOut: readonly string[],
  { scripts, styles }: Assets,
): string =>
  `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data:">
<link rel="icon" href="data:,">
<title>ketgraph report</title>
<style>${styles.join('\n')}</style>
<header><h1></h1><p></p></header>
<main></main>
<script type="application/json" id="report">${embedded({ title, charts, leftOut })}</script>
${scripts.map((script) => `<script>${script}</script>`).join('\n')}
</html>
`
