/** One self-contained page. The report is embedded as JSON, and is only ever shown as text. */
import type { Report } from './report.ts'

/** Escapes `<`, so that nothing in the JSON can end its script element. */
const embedded = (value: unknown): string => JSON.stringify(value).replaceAll('<', '\\u003c')

export const reportPage = (report: Report, script: string, style: string): string =>
  `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data:">
<link rel="icon" href="data:,">
<title>ketgraph report</title>
<style>${style}</style>
<main></main>
<script type="application/json" id="report">${embedded(report)}</script>
<script>${script}</script>
</html>
`
