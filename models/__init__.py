"""Classifiers, named pipelines, cross-validation by subject, tuning and model files."""

from skabr.models.classifiers import make_classifier
from skabr.models.conditioning import SelectBest, Standardize
from skabr.models.covariates import Deconfound
from skabr.models.evaluation import Evaluation, evaluate
from skabr.models.lda import ShrinkageLDA
from skabr.models.model import Model
from skabr.models.model_file import load_model
from skabr.models.pipelines import named_pipeline
from skabr.models.splits import SubjectKFold
from skabr.models.template import TemplateClassifier
from skabr.models.tuning import Range, Tuned

__all__ = [
    "Deconfound",
    "Evaluation",
    "Model",
    "Range",
    "SelectBest",
    "ShrinkageLDA",
    "Standardize",
    "SubjectKFold",
    "TemplateClassifier",
    "Tuned",
    "evaluate",
    "load_model",
    "make_classifier",
    "named_pipeline",
]
