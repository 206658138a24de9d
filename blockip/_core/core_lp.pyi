class CoreLP:
    effort: int
