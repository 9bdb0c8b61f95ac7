"""Why a wait or an ending happened. Every output asks here, so that none can disagree with another."""
