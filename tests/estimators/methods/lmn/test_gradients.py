import numpy as np
import pytest
import torch
from scipy import stats

from datagen.parameters import independent_cov
from estimators.kernels.threads.task_queue import alone
from estimators.layout.design import COEF_PRIOR_VARIANCE, build_design
from estimators.methods.lmn.family import Adadelta, FactorGaussian
from estimators.methods.lmn.posterior import Posterior
from estimators.methods.lmn.prior import fit_prior
from estimators.methods.lmn.sphere import Sphere


def finite_differences(function, x, step=1e-5):
    shifts = step * np.eye(x.size).reshape(-1, *x.shape)
    return np.array([function(x + h) - function(x - h) for h in shifts]).reshape(x.shape) / (2 * step)


def log_angle_prior(prior, xi):
    x = (xi - prior.location) / prior.scale
    value = np.array(
        [stats.yeojohnson(np.array([v]), power)[0] for v, power in zip(x, prior.power, strict=True)]
    )
    log_slope = np.sign(x) * (prior.power - 1) * np.log1p(abs(x))
    return (stats.norm.logpdf(value, prior.mean, prior.sd) + log_slope).sum()


@pytest.mark.parametrize(("d", "factors", "blocks"), [(2, 1, [0, 1, 2]), (4, 2, [0, 1, 2]), (5, 5, [0, 2])])
def test_the_joint_gradient_matches_finite_differences(market, dense, d, factors, blocks):
    data, rng = market(150, d)[0], np.random.default_rng(0)
    posterior = Posterior(build_design(data), factors, rng)
    theta = posterior.start(rng)
    theta += 0.2 * rng.normal(size=theta.shape)
    gradient = posterior.gradient(theta, np.array(blocks), 2, alone())
    rows = np.flatnonzero(np.isin(np.arange(data.n) // 64, blocks))
    utilities = posterior.latent.utilities.transpose(0, 2, 1).reshape(-1, d - 1)[rows]
    differences = (dense(data)[:, 1:] - dense(data)[:, :1])[rows]

    def log_joint(theta):
        coef, cov = posterior.unpack(theta)
        likelihood = stats.multivariate_normal(cov=cov).logpdf(utilities - differences @ coef).sum()
        coef_prior = stats.norm.logpdf(theta[: data.p], 0, COEF_PRIOR_VARIANCE**0.5).sum()
        return 3 / len(blocks) * likelihood + coef_prior + log_angle_prior(posterior.prior, theta[data.p :])

    np.testing.assert_allclose(gradient, finite_differences(log_joint, theta), rtol=1e-4, atol=1e-3)


def test_the_variational_gradient_matches_finite_differences():
    rng = np.random.default_rng(0)
    q = FactorGaussian(rng.normal(size=6), rank=3)
    free = np.tri(6, 5, 2)
    q.values += 0.5 * rng.normal(size=q.values.shape) * free
    noise, slope = q.draw_noise(rng), rng.normal(size=6)
    frozen = stats.multivariate_normal(
        q.mean, q.values[:, 2:] @ q.values[:, 2:].T + np.diag(q.values[:, 1] ** 2)
    )

    def objective(values):
        theta = values[:, 0] + values[:, 1] * noise[:, 1] + values[:, 2:] @ noise[0, 2:]
        return slope @ theta - frozen.logpdf(theta)

    gradient = q.elbo_gradient(noise, q.transform(noise), slope)
    np.testing.assert_allclose(gradient, finite_differences(objective, q.values) * free, atol=1e-6)


def test_angles_give_back_the_factor_covariance_at_trace_j():
    rng = np.random.default_rng(0)
    loadings, diagonal, sphere = rng.normal(size=(4, 2)), rng.random(4), Sphere(4, 2)
    cov = loadings @ loadings.T + np.diag(diagonal**2)
    xi = sphere.coordinates(np.append(loadings.T, diagonal)[None])[0]
    np.testing.assert_allclose(sphere.cov(xi), cov * 4 / np.trace(cov))


@pytest.mark.parametrize("factors", [1, 3])
def test_the_prior_is_centred_near_independence(factors):
    sphere, rng = Sphere(5, factors), np.random.default_rng(0)
    prior = fit_prior(sphere)
    value = rng.normal(prior.mean, prior.sd, (3000, len(prior.sd)))
    exponent = np.where(value > 0, prior.power, 2 - prior.power)
    xi = prior.location + prior.scale * np.sign(value) * ((1 + exponent * abs(value)) ** (1 / exponent) - 1)
    np.testing.assert_allclose(
        np.mean([sphere.cov(row) for row in xi], axis=0), independent_cov(6), atol=0.08
    )


@pytest.mark.parametrize("epsilon", [1e-6, 1e-8])
def test_adadelta_takes_torchs_steps(epsilon):
    theirs = torch.zeros((3, 2), dtype=torch.float64)
    reference = torch.optim.Adadelta([theirs], rho=0.95, eps=epsilon, maximize=True)
    ours, optimiser = np.zeros((3, 2)), Adadelta((3, 2), epsilon)
    for gradient in np.random.default_rng(0).normal(size=(30, 3, 2)):
        theirs.grad = torch.from_numpy(gradient)
        reference.step()
        ours += optimiser.step(gradient)
    np.testing.assert_allclose(ours, theirs.numpy(), rtol=1e-9)
