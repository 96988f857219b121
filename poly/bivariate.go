package poly

// Bivariate is a polynomial f(x, y) of the same degree in each variable.
type Bivariate struct {
	inX Poly // its coefficients are polynomials in y
}

// NewBivariate returns the polynomial with the given (degree+1)² coefficients,
// where that of xⁱyʲ is number i·(degree+1)+j. It keeps the slice.
func NewBivariate(degree int, coefficients []byte) Bivariate {
	if len(coefficients)%((degree+1)*(degree+1)) != 0 {
		panic("poly: coefficients differ in length")
	}
	return Bivariate{New(degree, coefficients)}
}

// Row returns f(x, ·), the paper's g_x.
func (f Bivariate) Row(x byte) Poly {
	row := make([]byte, f.inX.lanes)
	f.inX.Eval(row, x)
	return New(f.inX.terms-1, row)
}

// Column returns f(·, y), the paper's h_y.
func (f Bivariate) Column(y byte) Poly {
	degree := f.inX.terms - 1
	column := New(degree, make([]byte, f.inX.lanes))
	for i := range f.inX.terms {
		New(degree, f.inX.Coefficient(i)).Eval(column.Coefficient(i), y)
	}
	return column
}
