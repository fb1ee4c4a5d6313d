"""A FastAPI app with OAuth 2 password sign-in, short-lived tokens, and parameters without examples."""

import os
import time
from typing import Annotated, Literal

from fastapi import Depends, FastAPI, HTTPException
from fastapi.security import OAuth2PasswordBearer, OAuth2PasswordRequestForm

LIFETIME = 4
app = FastAPI()


def signed_in(token: Annotated[str, Depends(OAuth2PasswordBearer(tokenUrl="token"))]):
    if time.time() > float(token.removeprefix("until-")):
        raise HTTPException(401)


def found(value, known):
    if value not in known:
        raise HTTPException(404)
    return {"id": value}


@app.post("/token")
def token(form: Annotated[OAuth2PasswordRequestForm, Depends()]):
    if form.password != "correct horse":
        raise HTTPException(400)
    return {"access_token": f"until-{time.time() + LIFETIME}", "token_type": "bearer", "expires_in": LIFETIME}


@app.get("/items")
def items(colour: Literal["red"], page: int = 1):
    return {"data": [{"id": 71}, {"id": 72}]}


@app.get("/items/{item_id}")
def item(item_id: int):
    return found(item_id, [71, 72])


@app.get("/items/{item_id}/reviews")
def reviews(item_id: int):
    return [{"id": f"r{item_id}"}]


@app.get("/items/{item_id}/reviews/{review_id}")
def review(item_id: int, review_id: str):
    return found(review_id, [f"r{item_id}"])


@app.get("/orders", dependencies=[Depends(signed_in)])
def orders():
    return [{"id": 900}]


@app.get("/orders/{order_id}", dependencies=[Depends(signed_in)])
def order(order_id: int):
    if os.environ.get("BROKEN"):
        raise RuntimeError
    return found(order_id, [900])


@app.delete("/items/{item_id}")
def delete(item_id: int):
    os._exit(1)
