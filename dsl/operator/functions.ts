/** The functions that a diagonal operator may be put through. Each acts on the operator's value at every configuration. */
export type FunctionName = 'abs' | 'sqrt' | 'exp' | 'log' | 'sin' | 'cos' | 'tanh'
