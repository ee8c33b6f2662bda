// Runs in the report: draws each chart of charts.ts.
/* global uPlot */
const { title, charts, leftOut } = JSON.parse(document.getElementById('report').textContent)
const colour = (name) => () => getComputedStyle(document.body).getPropertyValue(`--${name}`)
const add = (parent, tag, textContent = '') =>
  parent.appendChild(Object.assign(document.createElement(tag), { textContent }))

const show = (value, digits) => {
  if (value === null || value === undefined) return ''
  const plain = value === 0 || (Math.abs(value) >= 1e-3 && Math.abs(value) < 1e6)
  const rounded = Number(value.toPrecision(digits))
  return plain ? String(rounded) : rounded.toExponential()
}

/** uPlot finds no ticks for a range that is lost in rounding. */
function range(_, low, high) {
  if (low === null) return [0, 1]
  const margin = Math.max(0.08 * (high - low), 1e-9 * Math.abs(high), 1e-14)
  return low === high ? uPlot.rangeNum(low, high, 0.1, true) : [low - margin, high + margin]
}

function draw({ title, last, steps, lines, error, logarithmic, wide }) {
  const section = add(document.querySelector('main'), 'section')
  section.classList.toggle('wide', Boolean(wide))
  const heading = add(section, 'h2')
  add(heading, 'bdi', title)
  const reading = add(heading, 'output', last)

  const shifted = (sign) => lines[0].values.map((value, i) => (value === null ? null : value + sign * error[i]))
  const edges = error ? [shifted(1), shifted(-1)] : []
  const axis = { stroke: colour('muted'), grid: { stroke: colour('rule'), width: 1 }, ticks: { show: false } }
  const size = () => ({ width: section.clientWidth, height: wide ? 320 : 210 })
  const readAt = ({ cursor: { idx } }) => {
    const values = lines.map(({ values }) => show(values[idx], 8)).join(', ')
    const spread = error?.[idx] ? ` ± ${show(error[idx], 2)}` : ''
    reading.textContent = idx === null || idx === undefined ? last : `step ${steps[idx]}: ${values}${spread}`
  }
  const options = {
    ...size(),
    legend: { show: false },
    cursor: { y: false, points: { show: false }, sync: { key: 'steps' } },
    scales: { x: { time: false }, y: logarithmic ? { distr: 3 } : { range } },
    axes: [
      { ...axis, size: 30, values: (_, ticks) => ticks.map((tick) => (Number.isInteger(tick) ? tick : '')) },
      {
        ...axis,
        size: (_, labels) => 22 + 7 * Math.max(5, ...(labels ?? []).map((label) => label.length)),
        values: (_, ticks) => ticks.map((tick) => show(tick, 12)),
      },
    ],
    series: [
      {},
      ...edges.map(() => ({ stroke: 'transparent', points: { show: false } })),
      ...lines.map((_, i) => ({ stroke: colour(`line-${i}`), width: 1.5, points: { show: steps.length < 20 } })),
    ],
    bands: error ? [{ series: [1, 2], fill: colour('band') }] : [],
    hooks: { setCursor: [readAt] },
  }
  const plot = new uPlot(options, [steps, ...edges, ...lines.map(({ values }) => values)], section)
  new ResizeObserver(() => plot.setSize(size())).observe(section)
}

const steps = charts[0]?.steps
document.title = document.querySelector('h1').textContent = title
document.querySelector('header p').textContent = steps
  ? `Steps ${steps[0]} to ${steps.at(-1)}. A band is one error of the mean. Drag to zoom, and double-click to go back.`
  : 'This log holds no finite number.'
if (leftOut.length > 0) add(document.querySelector('header'), 'p', `Left out: ${leftOut.join('; ')}.`)
charts.forEach(draw)
