import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import { test } from 'node:test'
import { captureNotes, command, saved } from '../../support/runs.ts'

const notes = captureNotes()

/** What the page of a log is given to draw. */
async function drawn(log, ending = '.log') {
  const page = readFileSync((await command('report', saved(log, ending))).json.report, 'utf8')
  const { charts, leftOut } = JSON.parse(/id="report">(.*)<\/script>/.exec(page)![1])
  const named = (title) => charts.filter((chart) => chart.title === title)
  return { leftOut, named, values: (title) => named(title).flatMap(({ lines }) => lines.map(({ values }) => values)) }
}

const iters = [0, 1]
const Energy = { iters, Mean: [-1, -2], Sigma: [0.2, 0.1] }

test('lists of estimates, vectors, matrices and numbers as text are drawn', async () => {
  const { values, named, leftOut } = await drawn({
    Energy,
    list: [Energy, { iters, Mean: [3, 4] }],
    inCells: { iters, value: [1, 2].map((x) => [{ Mean: x }, { Mean: { real: -x, imag: 5 } }]) },
    vector: { iters, value: [1, 2].map((x) => [0, 1, 2, 3, 4, 5, 6, 7].map((i) => x * i)) },
    matrix: { iters, Mean: { real: [1, 2].map((x) => [[x], [-x]]), imag: [1, 2].map((x) => [[0], [3 * x]]) } },
    text: { iters: ['1', '0'], value: ['2.5e-1', 'nan'] },
  })
  assert.deepEqual(leftOut, [])
  const lines = (title) => values(title).join('; ')
  assert.deepEqual(['list[1]', 'inCells', 'inCells, imaginary part', 'matrix', 'matrix, imaginary part'].map(lines), [
    '3,4',
    '1,2; -1,-2',
    '5,5',
    '1,2; -1,-2',
    '0,0; 3,6',
  ])
  assert.deepEqual([values('vector')[7], named('vector').length], [[7, 14], 2])
  assert.deepEqual([named('text')[0].steps, values('text')[0]], [iters, [null, 0.25]])
})

test('what is not drawn is named, on the page and in the terminal', async () => {
  const { leftOut } = await drawn({
    Energy,
    bare: [1, 2],
    many: Array(15).fill(Energy),
    long: { iters, value: [Array(100).fill(1), Array(100).fill(2)] },
    words: { iters, value: ['warm', 'cold'] },
    mixed: { iters, value: [1, 'failed'] },
  })
  assert.match(leftOut.join(), /bare.*3 of the 15 .* many.*88 of the 100 .* long.*words.*1 of the values of mixed/)
  assert.match(notes.at(-1)!, /leaves out bare.*mixed/)
})

test('a log of NetKet 2 is read, and so is a log of any name', async () => {
  const Output = [0, 5].map((Iteration) => ({
    Energy: { Mean: -Iteration - 1, Sigma: 0.5, Variance: 2 },
    X: 7,
    Iteration,
  }))
  for (const ending of ['.log', '.LOG', '.json']) {
    const { named, values } = await drawn({ Output }, ending)
    const [{ steps, error }] = named('Energy')
    assert.deepEqual(
      [steps, ...values('Energy'), error, ...values('Variance'), ...values('X')].join('; '),
      '0,5; -1,-6; 0.5,0.5; 2,2; 7,7',
    )
  }
})
