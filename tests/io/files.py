"""Files made in memory, as uploads."""


def upload(content, name="data.csv"):
    """One item of a FileUpload's value."""
    return {"name": name, "content": memoryview(content.encode() if isinstance(content, str) else content)}


def warned(result, words):
    return any(words in warning for warning in result.attrs["warnings"])
