# Writes r_results.json, which the tests compare against without needing R.
# Run from the top of the repository: Rscript tests/reference/make_reference.R
# It needs the R packages forecast and jsonlite.

suppressMessages(library(forecast))
set.seed(1)

simulate <- function(n, periods) {
  waves <- sapply(periods, function(m) (2 + seq_len(n) / n) * sin(2 * pi * seq_len(n) / m))
  ts(round(50 + cumsum(rnorm(n, 0.02, 0.2)) + rowSums(waves) + rnorm(n, 0, 0.5), 2),
     frequency = periods[1])
}

series <- list(
  USAccDeaths = USAccDeaths, co2 = co2, AirPassengers = AirPassengers,
  ragged = simulate(59, 7), long = simulate(1103, 24), two_seasons = simulate(310, c(6, 30)),
  quarterly = simulate(60, 4), monthly = simulate(96, 12)
)
price <- round(rnorm(108), 2)
series$with_price <- series$monthly + 3 * price[1:96]
series$with_spikes <- USAccDeaths + 4000 * (seq_along(USAccDeaths) %in% c(30, 53))

# Long results are kept at 60 steps, which include both ends.
thin <- function(parts) {
  at <- unique(round(seq(1, nrow(parts), length.out = 60)))
  list(at = at - 1, parts = unname(t(parts[at, ])))
}

stl_case <- function(name, ...) {
  parts <- stl(series[[name]], ...)$time.series[, c("trend", "seasonal")]
  c(list(series = name, arguments = list(...)), thin(parts))
}

mstl_case <- function(name, periods) {
  parts <- mstl(msts(series[[name]], seasonal.periods = periods))
  c(list(series = name, periods = periods), thin(parts[, 2:4]))
}

stlf_case <- function(name, ...) {
  result <- stlf(series[[name]], h = 24, ...)
  list(series = name, method = result$method, forecast = c(result$mean))
}

applied_case <- function(name, other, ...) {
  result <- forecast(stlm(series[[other]], model = stlm(series[[name]], ...)), h = 24)
  list(series = name, other = other, method = result$method, forecast = c(result$mean))
}

ets_case <- function(name, model, damped = FALSE) {
  fit <- ets(series[[name]], model, damped = damped)
  list(series = name, model = model, damped = damped, loglik = fit$loglik)
}

series$co2_early <- window(co2, end = c(1979, 12))
series$co2_longer <- window(co2, end = c(1981, 5))
series$co2_late <- window(co2, start = 1985)
regression <- stlf(series$with_price, h = 12, method = "arima",
                   xreg = price[1:96], newxreg = price[97:108])
arima_fit <- Arima(USAccDeaths, c(1, 1, 1), c(0, 1, 1))
arima_forecast <- forecast(arima_fit, h = 24, level = 95)
transformed <- c(0.5, 2, 4)
variance <- c(0.01, 0.2, 0.5)

results <- list(
  versions = list(R = as.character(getRversion()), forecast = format(packageVersion("forecast"))),
  series = lapply(series, function(y) list(period = frequency(y), values = c(y))),
  stl = list(
    stl_case("USAccDeaths", s.window = 7),
    stl_case("USAccDeaths", s.window = 13, s.degree = 1),
    stl_case("AirPassengers", s.window = 11, t.window = 31),
    stl_case("AirPassengers", s.window = 35),
    stl_case("co2", s.window = "periodic"),
    stl_case("ragged", s.window = 9, s.degree = 1),
    stl_case("ragged", s.window = "periodic"),
    stl_case("long", s.window = 21),
    stl_case("long", s.window = "periodic", t.window = 201)
  ),
  mstl = list(mstl_case("two_seasons", c(6, 30)), mstl_case("long", c(24, 168))),
  guerrero = lapply(series[c("USAccDeaths", "co2", "AirPassengers", "ragged", "quarterly")],
                    BoxCox.lambda, lower = 0, upper = 1),
  inverse_box_cox = lapply(c(0, 0.3, 1), function(lambda) {
    list(lambda = lambda, transformed = transformed, variance = variance,
         mean = c(InvBoxCox(transformed, lambda, biasadj = TRUE, fvar = variance)))
  }),
  stlf = list(
    USAccDeaths = stlf_case("USAccDeaths"),
    co2 = stlf_case("co2"),
    lambda = stlf_case("AirPassengers", lambda = 0),
    biasadj = stlf_case("AirPassengers", lambda = 0, biasadj = TRUE),
    s.window = stlf_case("AirPassengers", s.window = "periodic", etsmodel = "ANN"),
    t.window = stlf_case("USAccDeaths", s.window = 7, t.window = 7, etsmodel = "ANN"),
    robust = stlf_case("with_spikes", robust = TRUE),
    etsmodel = stlf_case("AirPassengers", etsmodel = "AAN", damped = TRUE),
    allow.multiplicative.trend = stlf_case("AirPassengers", etsmodel = "MZN", damped = FALSE,
                                           allow.multiplicative.trend = TRUE),
    method = stlf_case("USAccDeaths", method = "arima"),
    rwdrift = stlf_case("AirPassengers", method = "rwdrift")
  ),
  xreg = list(price = price, method = regression$method, forecast = c(regression$mean),
              effect = unname(coef(regression$model)["xreg"])),
  model = list(
    ets = applied_case("co2_early", "co2_late"),
    longer = applied_case("co2_early", "co2_longer"),
    arima = applied_case("USAccDeaths", "AirPassengers", method = "arima")
  ),
  arima = list(coefficients = unname(coef(arima_fit)),
               forecast = c(arima_forecast$mean), upper = c(arima_forecast$upper)),
  thetaf = lapply(series[c("USAccDeaths", "co2", "AirPassengers", "quarterly")],
                  function(y) c(thetaf(y, h = 12)$mean)),
  ets = list(
    ets_case("USAccDeaths", "ANA"), ets_case("AirPassengers", "MAM", TRUE),
    ets_case("co2", "AAA"), ets_case("quarterly", "MNM"), ets_case("ragged", "ANN"),
    ets_case("monthly", "AAN", TRUE), ets_case("AirPassengers", "MAN")
  )
)

writeLines(jsonlite::toJSON(results, auto_unbox = TRUE, digits = I(13)),
           "tests/reference/r_results.json")
