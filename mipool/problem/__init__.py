"""The question and its answer: instance, network, resources, plan and result."""
