import { describe } from 'node:test'
import { deviceNames, testDevice } from '../../support/devices.ts'
import { conformance } from '../../support/kernels/conformance.ts'

const randomKernels = { js: 40, native: 3, webgpu: 2 }

for (const name of deviceNames) describe(name, () => conformance(() => testDevice(name), randomKernels[name]))
describe('native in f32', () => conformance(() => testDevice('native', { precision: 'f32' }), 1))
