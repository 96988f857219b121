package main

import (
	"math"
	"slices"
)

func median(values []float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}

// percentile returns the least value that p percent of the values do not exceed.
func percentile(values []float64, p int) float64 {
	sorted := slices.Sorted(slices.Values(values))
	return sorted[(p*len(sorted)+99)/100-1]
}

// exponent fits y = c·nᵏ by least squares on the logarithms, and returns k.
func exponent(sizes []int, ys []float64) float64 {
	var sumX, sumY, sumXX, sumXY float64
	for i, n := range sizes {
		x, y := math.Log(float64(n)), math.Log(ys[i])
		sumX, sumY, sumXX, sumXY = sumX+x, sumY+y, sumXX+x*x, sumXY+x*y
	}
	count := float64(len(sizes))
	return (count*sumXY - sumX*sumY) / (count*sumXX - sumX*sumX)
}
