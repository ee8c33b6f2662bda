/** One page that needs nothing else. All that comes from a log enters it as JSON, and leaves that only as text. */
import type { Chart } from './charts.ts'

export interface Assets {
  readonly scripts: readonly string[]
  readonly styles: readonly string[]
}

/** With no `<`, nothing in it can end its element. */
const embedded = (value: unknown): string => JSON.stringify(value).replaceAll('<', '\\u003c')

export const reportPage = (title: string, charts: readonly Chart[], { scripts, styles }: Assets): string =>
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
<script type="application/json" id="report">${embedded({ title, charts })}</script>
${scripts.map((script) => `<script>${script}</script>`).join('\n')}
</html>
`
