"""Putting the console together as a Flask application."""

import time

from flask import Flask, Response, jsonify, make_response, render_template, request
from werkzeug.exceptions import BadRequest, HTTPException, ServiceUnavailable

from regimewatch.config.file import Config
from regimewatch.errors import InputError
from regimewatch.hooks.registry import Registry
from regimewatch.persistence.repository import Repository
from regimewatch.reports.markup import data_html
from regimewatch.reports.style import TEMPLATE
from regimewatch.stream.acknowledgements import acknowledgement_in_words
from regimewatch.stream.wording import account
from regimewatch.text import printable
from regimewatch.times import short_time
from regimewatch.web import api, assets, pages, wording
from regimewatch.web.access import Access, with_security_headers
from regimewatch.web.console import Console, alert_url, incident_url, named_alert_url
from regimewatch_storage.errors import StoreError


def create_app(repository: Repository, config: Config, plugins: Registry, access: Access) -> Flask:
    """The console of one store. It answers GET alone, and changes nothing."""
    app = Flask(__package__)
    app.extensions["console"] = Console(repository, config, plugins)
    app.before_request(access.check)
    app.after_request(with_security_headers)
    for views in (pages, api, assets):
        app.register_blueprint(views.blueprint)
    app.register_error_handler(HTTPException, _error_page)
    app.register_error_handler(InputError, lambda error: _error_page(BadRequest(str(error))))
    app.register_error_handler(StoreError, _store_error_page)
    app.jinja_env.trim_blocks = app.jinja_env.lstrip_blocks = True
    app.jinja_env.globals.update(
        alert_url=alert_url,
        named_alert_url=named_alert_url,
        incident_url=incident_url,
        group_choices=[(name, name) for name in config.groups],
        now=time.time_ns,
        chart_template=data_html(TEMPLATE, "template"),
    )
    app.jinja_env.filters.update(
        account=account,
        acknowledgement=acknowledgement_in_words,
        age=wording.age,
        course=wording.course,
        incident_course=wording.incident_course,
        printable=printable,
        thousands="{:,}".format,
        time=short_time,
    )
    return app


def _store_error_page(error: StoreError) -> Response:
    return _error_page(ServiceUnavailable(f"The store cannot be read: {error}"))


def _error_page(error: HTTPException) -> Response:
    if request.path.startswith("/api/"):
        response = jsonify(error=error.description)
    else:
        page = render_template("error.html", headline=error.name, cause=error.description)
        response = make_response(page)
    response.status_code = error.code or 500
    response.headers.extend(pair for pair in error.get_headers() if pair[0] != "Content-Type")
    return response
