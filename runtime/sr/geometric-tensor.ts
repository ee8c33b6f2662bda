/** The quantum geometric tensor S = ⟨Oₖ* Oₗ⟩ − ⟨Oₖ*⟩⟨Oₗ⟩ plus a diagonal shift, as users see it. */
import type { Parameters } from '../../compiler/frontend/layout.ts'
import type { NumericArray } from '../../dsl/base/complex.ts'

/** Unless log ψ is holomorphic, a complex parameter is a pair of reals, and the tensor is Re S. */
export interface GeometricTensor {
  apply(vector: Parameters): Promise<Parameters>
  solve(vector: Parameters): Promise<Parameters>
  /**
   * Rows follow the arrays of `parameters` in order, each row-major. For a holomorphic model the matrix is complex.
   * Otherwise it is real, and a complex array has the rows of its real parts, then those of its imaginary parts.
   */
  dense(): Promise<NumericArray>
}
