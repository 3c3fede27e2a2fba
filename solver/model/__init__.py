"""The equations that both models of drivers share: queues, costs, profit and designs."""
