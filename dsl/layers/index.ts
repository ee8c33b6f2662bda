/** The public namespace `layer`. A layer takes a tensor with its channels last, and options that include a `name`. */
export { attention, layerNorm } from './attention.ts'
export { conv1d, conv2d } from './convolution.ts'
export { deepSet } from './deep-set.ts'
export { dense, maskedDense, mlp } from './dense.ts'
export { equivariant, symmetric } from './symmetric.ts'
