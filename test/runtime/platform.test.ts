// What clusters and other systems do to a process, on mocks of their files, variables and failures.
import assert from 'node:assert/strict'
import { execFileSync } from 'node:child_process'
import * as fs from 'node:fs'
import promises from 'node:fs/promises'
import { syncBuiltinESMExports } from 'node:module'
import { dirname, join } from 'node:path'
import { describe, test } from 'node:test'
import { readSource } from '../../runtime/devices/native/sources.ts'
import { dawnRemedy } from '../../runtime/devices/webgpu/dawn.ts'
import { groupCores, groupMemory } from '../../runtime/platform/control-groups.ts'
import { findLauncher } from '../../runtime/platform/launcher.ts'
import { nodeFiles } from '../../runtime/platform/node-files.ts'
import { renameWhenFree } from '../../runtime/platform/rename.ts'
import { digest, isWhole, writeEntry } from '../../runtime/toolchain/cache.ts'
import { findToolchain } from '../../runtime/toolchain/toolchain.ts'
import { readJson, saved, scratch } from '../support/runs.ts'

const reading = (files) => (path: string) => `${files[path.replace('/sys/fs/cgroup', '')] ?? ''}`
const GiB = 2 ** 30

describe('control groups', () => {
  test('of version 2 give the least limit on the way to the root', () => {
    const job = { '/proc/self/cgroup': '0::/slurm/job_7/step_0/task_0', '/slurm/job_7/step_0/task_0/memory.max': 'max' }
    const memory = (files) => groupMemory(reading({ ...job, ...files }))
    assert.equal(memory({}), Infinity)
    assert.equal(memory({ '/slurm/job_7/memory.max': GiB, '/slurm/job_7/step_0/memory.max': 4 * GiB }), GiB)
    assert.equal(memory({ '/slurm/memory.high': 2 * GiB, '/slurm/job_8/memory.max': GiB }), 2 * GiB)
    assert.equal(memory({ '/memory.max': 3 * GiB }), 3 * GiB)
  })

  test('of version 1 do too, each controller on its own path and wherever it is mounted', () => {
    const read = reading({
      '/proc/self/cgroup': '9:memory:/slurm/job_7/step_0\n4:cpu,cpuacct:/batch/7\n1:name=systemd:/other\n0::/other',
      '/proc/self/mountinfo': '31 25 0:27 / /cg/cpu,cpuacct rw shared:9 - cgroup cgroup rw,cpu,cpuacct',
      '/memory/slurm/job_7/step_0/memory.limit_in_bytes': '9223372036854771712',
      '/memory/slurm/job_7/memory.limit_in_bytes': GiB,
      '/memory/other/memory.limit_in_bytes': GiB / 2,
      '/cg/cpu,cpuacct/batch/cpu.cfs_quota_us': 300_000,
      '/cg/cpu,cpuacct/batch/cpu.cfs_period_us': 100_000,
    })
    assert.deepEqual([groupMemory(read), groupCores(read)], [GiB, 3])
  })

  test('are found in a container that mounts only its own', () => {
    const read = reading({
      '/proc/self/cgroup': '9:memory:/docker/abc/job/step',
      '/proc/self/mountinfo': '31 25 0:27 /docker/abc /sys/fs/cgroup/memory ro - cgroup cgroup rw,memory',
      '/memory/job/memory.limit_in_bytes': GiB,
    })
    assert.equal(groupMemory(read), GiB)
  })
})

test('the shell of srun --pty runs one process, and a launcher in that shell starts ranks', () => {
  const task = `${process.pid + 1}`
  const shell = { SLURM_PROCID: '0', SLURM_STEP_NUM_TASKS: '8', SLURM_PTY_PORT: '40001', SLURM_TASK_PID: task }
  const taskIs = (terminal: number, ...words: string[]) =>
    reading({ [`/proc/${task}/stat`]: `1 (a) b) S 1 1 1 ${terminal} 1`, [`/proc/${task}/cmdline`]: words.join('\0') })
  const size = (more, read = taskIs(34816, '/bin/bash', '-l')) => findLauncher({ ...shell, ...more }, read)?.size ?? 1
  const pmi = { PMI_RANK: '0', PMI_SIZE: '8' }
  assert.deepEqual([size({}), size(pmi), size({}, reading({}))], [1, 1, 1])
  assert.equal(size({ SLURM_TASK_PID: `${process.pid}` }), 8)
  assert.equal(size({ SLURM_PROCID: '1' }), 8)
  assert.equal(size({}, taskIs(0, 'bash')), 8)
  assert.equal(size({}, taskIs(34816, 'bash', 'job.sh')), 8)
  assert.equal(size({ OMPI_COMM_WORLD_SIZE: '4' }), 4)
  assert.equal(size({ ...pmi, MPI_LOCALNRANKS: '8' }), 8)
})

describe('a cache entry', () => {
  const filling = (text: string) => async (draft: string) => fs.writeFileSync(draft, text)
  function newEntry() {
    const folder = scratch()
    fs.mkdirSync(folder)
    return join(folder, 'entry.so')
  }

  test('that another process publishes during the build is kept, whether or not the builds are equal', async () => {
    for (const own of ['first', 'second']) {
      const entry = newEntry()
      let inode
      const written = await writeEntry(entry, async (draft) => {
        await writeEntry(entry, filling('first'))
        inode = fs.statSync(entry).ino
        await filling(own)(draft)
      })
      assert.deepEqual([written, isWhole(entry), fs.statSync(entry).ino], [true, true, inode])
      assert.deepEqual(fs.readdirSync(dirname(entry)).sort(), ['entry.so', 'entry.so.sum'])
    }
  })

  test('is kept while its checksum is on the way, or if only the checksum is damaged', async () => {
    const entry = newEntry()
    fs.writeFileSync(entry, 'first')
    const inode = fs.statSync(entry).ino
    setTimeout(() => fs.writeFileSync(`${entry}.sum`, digest('first')), 20)
    assert(await writeEntry(entry, filling('second')))
    fs.writeFileSync(`${entry}.sum`, '')
    assert(await writeEntry(entry, filling('first')))
    assert.deepEqual([isWhole(entry), fs.statSync(entry).ino], [true, inode])
  })
})

test('a save tries its rename again while another program holds the file, but not for ever', async (t) => {
  const { rename } = promises
  let [refusals, code] = [3, 'EPERM']
  const mock = t.mock.method(promises, 'rename', async (from, to) => {
    if (refusals-- > 0) throw Object.assign(new Error(code), { code })
    return rename(from, to)
  })
  syncBuiltinESMExports()
  t.after(() => (mock.mock.restore(), syncBuiltinESMExports()))
  const path = saved('old', '.txt')
  await nodeFiles.write(path, 'new')
  assert.deepEqual([fs.readFileSync(path, 'utf8'), mock.mock.callCount()], ['new', 4])
  ;[refusals, code] = [3, 'EBUSY']
  await assert.rejects(renameWhenFree(path, scratch(), [1, 1]), { code })
  ;[refusals, code] = [1, 'ENOSPC']
  await assert.rejects(nodeFiles.write(path, 'newer'), /the disk is full/)
})

test('built for Windows, the pool pins its library and joins no thread', async () => {
  const [headers, source] = [scratch(), saved(readSource('pool.h') + readSource('pool.c'), '.c')]
  fs.mkdirSync(headers)
  fs.writeFileSync(
    join(headers, 'windows.h'),
    `typedef void *HMODULE; typedef const char *LPCSTR; int GetModuleHandleExA(unsigned, LPCSTR, HMODULE *);
    enum { GET_MODULE_HANDLE_EX_FLAG_PIN = 1, GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS = 4 };`,
  )
  const [program, ...args] = (await findToolchain()).command
  const calls = (...flags: string[]) =>
    `${execFileSync(program, [...args, ...flags, '-S', '-o', '-', source])}`.match(/pthread_join|GetModuleHandleExA/)
  assert.equal(calls()?.[0], 'pthread_join')
  assert.equal(calls('-D_WIN32', '-I', headers)?.[0], 'GetModuleHandleExA')
  assert.doesNotMatch(calls('-D_WIN32', '-I', headers)!.input!, /pthread_join/)
})

test("Dawn's requirements are named, and tfjs, whose private fields are used, has exact versions", () => {
  assert.match(dawnRemedy('linux'), /glibc 2\.34.*GLIBCXX 3\.4\.30/)
  assert.match(dawnRemedy('darwin'), /macOS 15/)
  assert.match(dawnRemedy('win32'), /Visual C\+\+ runtime/)
  const tfjs = Object.entries(readJson('package.json').dependencies).filter(([name]) => name.startsWith('@tensorflow/'))
  assert.equal(tfjs.length, 3)
  for (const [name, version] of tfjs) assert.equal(version, readJson(`node_modules/${name}/package.json`).version)
})
