"""What users put in pipelines: classifiers, scaling, selection, confounds and the splitter."""
